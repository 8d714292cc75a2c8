"""The stored format: write, read, verify, export."""

from .reader import StoredCatalog
from .scenario import Horizon, Scenario, Uncertainty

__all__ = ["Horizon", "Scenario", "StoredCatalog", "Uncertainty"]
