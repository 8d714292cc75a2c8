"""Compiled: the bound on the risk under Gaussian errors. docs/methods/risk-bound.md derives it."""
