"""Measuring one cut, and turning its raw sweeps into a pattern."""
