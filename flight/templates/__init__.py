"""The C source of the lookup. `flight/source.py` fills in the sizes and the prefix."""
