"""Judge every row of a trajectory against every failure mode."""

from .result import Audit, Interval
from .trajectory import audit_trajectory

__all__ = ["Audit", "Interval", "audit_trajectory"]
