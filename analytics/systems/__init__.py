"""Redundant systems: their structures, and how likely they are to fail."""
