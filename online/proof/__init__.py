"""The compiled proofs of `safe` and `unsafe`, and the arrays that they read."""
