"""Compiled: proofs in mean elements, for the times and ranges that the linear tables cannot cover.

docs/methods/long-drifts.md derives the bounds.
"""
