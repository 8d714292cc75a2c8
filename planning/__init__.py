"""Planners of approaches. Each turns a problem into a `Plan`, or raises `NoPlan`."""

from .plan import Impulse, NoPlan, Plan

__all__ = ["Impulse", "NoPlan", "Plan"]
