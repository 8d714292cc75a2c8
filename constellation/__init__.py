"""Fleets: close approaches under SGP4, and slots in mean elements."""

__all__: list[str] = []
