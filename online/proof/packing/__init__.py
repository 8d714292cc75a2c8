"""A catalog, its model of errors and its aborts, turned into what the compiled proofs read."""
