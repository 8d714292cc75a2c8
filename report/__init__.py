"""Plots and reports."""

from .audits.audit_page import write_audit_report
from .pictures.element_plots import plot_element_sets
from .pictures.plots import plot_sets
from .plan_page import write_plan_report
from .screen_page import write_screening_report
from .simulation_page import write_simulation_report
from .view import View

__all__ = [
    "View",
    "plot_element_sets",
    "plot_sets",
    "write_audit_report",
    "write_plan_report",
    "write_screening_report",
    "write_simulation_report",
]
