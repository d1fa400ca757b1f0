"""From spells of life to the tables of process analysis."""
