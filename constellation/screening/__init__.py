"""Close approaches in a fleet of element sets, under SGP4."""
