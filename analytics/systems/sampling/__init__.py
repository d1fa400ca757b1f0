"""Estimates of a system's failure probability from a sample of its states."""
