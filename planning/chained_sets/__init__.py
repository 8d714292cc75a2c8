"""Planning round obstacles with chained chance-constrained admissible sets."""
