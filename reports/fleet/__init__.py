"""The view of one fleet."""
