"""What to do first, across all fleets."""
