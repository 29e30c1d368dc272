"""The closed loop: scan, decide, move."""
