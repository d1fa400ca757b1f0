"""Simulated futures of a fleet, from the present state of each asset."""
