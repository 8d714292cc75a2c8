"""A released import path. The code is in orbits/targets.py."""

from .orbits.targets import target_from_file

__all__ = ["target_from_file"]
