"""Copies of a catalog, and its sets as plain rows for other tools."""
