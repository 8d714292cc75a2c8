"""Independent truth: second routes to the product's results, which share none of its mathematics."""
