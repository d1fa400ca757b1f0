"""Monte Carlo simulation of a fleet, from the present state of each asset."""
