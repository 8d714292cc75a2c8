"""Pictures of a catalog's sets."""
