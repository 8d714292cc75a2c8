"""Close approaches in a fleet of element sets and tabulated ephemerides."""
