"""Simulated fleets with a known truth. They share no code with the estimators they check."""
