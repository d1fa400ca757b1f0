"""From lifetimes to the tables of process analysis."""
