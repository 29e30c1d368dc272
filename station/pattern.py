"""The complex pattern of one cut."""

from station.model.pattern import Pattern

__all__ = ["Pattern"]
