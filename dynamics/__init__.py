"""Orbits, frames, transition matrices and vehicles."""

from .kepler import Orbit, mean_anomaly, true_anomaly
from .target import Target, Track
from .vehicle import Thruster, Vehicle

__all__ = ["Orbit", "Target", "Thruster", "Track", "Vehicle", "mean_anomaly", "true_anomaly"]
