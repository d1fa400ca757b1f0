"""All the fleets together, against the period before."""
