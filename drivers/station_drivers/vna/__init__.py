"""One network analyzer driver per file."""
