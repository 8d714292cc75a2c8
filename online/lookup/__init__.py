"""Queries on a catalog of abort sets: from a state and a phase to an answer."""
