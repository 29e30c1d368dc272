"""One wire-level network analyzer per file."""
