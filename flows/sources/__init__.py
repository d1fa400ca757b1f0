"""Bring the warehouse's records up to date with the files and the settings."""
