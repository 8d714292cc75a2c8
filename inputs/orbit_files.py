"""A released import path. The code is in orbits/files.py."""

from .orbits.files import read_orbits

__all__ = ["read_orbits"]
