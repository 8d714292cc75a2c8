"""The reports of an audit, of a catalog or of a mission."""
