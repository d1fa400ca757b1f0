"""The model of a repairable fleet: its intensity of failure, as a product of factors."""
