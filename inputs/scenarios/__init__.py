"""Scenario files in TOML, with their missions and sweeps."""
