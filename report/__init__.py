"""Plots and reports."""

from .plots import plot_sets
from .view import View

__all__ = ["View", "plot_sets"]
