"""The sets that are formed from a catalog's stored factors."""
