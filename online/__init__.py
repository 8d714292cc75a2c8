"""Lookup and abort choice, fed by a catalog alone."""

from .answers import VERDICTS, Answer, Answers, Burn, Grid
from .catalog import Catalog, open_catalog

__all__ = ["VERDICTS", "Answer", "Answers", "Burn", "Catalog", "Grid", "open_catalog"]
