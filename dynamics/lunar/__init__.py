"""Halo orbits and ephemerides about the Moon."""
