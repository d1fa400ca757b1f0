"""The demo's simulated logs and their workspace."""
