"""A connected chamber, and the short procedures that run on it."""
