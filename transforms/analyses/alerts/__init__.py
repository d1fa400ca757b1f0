"""What needs attention, as sentences."""
