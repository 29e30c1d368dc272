"""One motion controller driver per file."""
