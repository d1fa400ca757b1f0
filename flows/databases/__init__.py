"""Other databases than the warehouse: those that sources query, and the mirror."""
