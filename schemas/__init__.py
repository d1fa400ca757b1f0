"""Definitions that every other folder shares: settings, record shapes, tables and errors."""
