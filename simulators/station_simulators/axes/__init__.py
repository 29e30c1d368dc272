"""One wire-level motion controller per file."""
