"""Cooperative finite-thrust rendezvous of two thrusting craft."""
