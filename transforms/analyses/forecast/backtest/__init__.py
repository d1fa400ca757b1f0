"""Score forecasts against what then happened."""
