"""Fleets known by age rather than by date: life tables and recurrence tables."""
