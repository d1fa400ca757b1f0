"""From a tree file to the accuracy that its readings need, and its tables."""
