"""Queries on a catalog of element sets."""
