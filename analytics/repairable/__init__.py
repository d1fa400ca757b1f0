"""Failures of repairable assets as a process in time."""
