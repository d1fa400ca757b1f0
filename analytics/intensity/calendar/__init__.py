"""What acts on all of a fleet's assets at once: shocks, steps, a drift and the seasons."""
