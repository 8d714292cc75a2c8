"""Closed-loop flights against a nonlinear truth, with thruster failures."""

from .results import Campaign, Failure, Flight, Outcome
from .simulator import Simulator
from .world import World, make_world

__all__ = ["Campaign", "Failure", "Flight", "Outcome", "Simulator", "World", "make_world"]
