"""Lookup and abort choice, fed by a catalog alone."""

from .answers import Answer, Answers, Burn
from .catalog import Catalog, open_catalog

__all__ = ["Answer", "Answers", "Burn", "Catalog", "open_catalog"]
