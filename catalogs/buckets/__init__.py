"""Reach an object store: its addresses, its faults, and the pointer to a catalog's arrays."""
