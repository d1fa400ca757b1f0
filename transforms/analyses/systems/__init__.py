"""From system models and fleets' fits to figures and tables."""
