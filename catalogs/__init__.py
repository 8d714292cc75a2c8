"""The stored format: write, read, verify, export."""

from .scenario import Horizon, Scenario, Uncertainty

__all__ = ["Horizon", "Scenario", "Uncertainty"]
