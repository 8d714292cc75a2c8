"""Orbit files of every format, and the targets, fleets and trajectories that they give."""
