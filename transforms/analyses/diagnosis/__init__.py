"""From a tree file to its verdict and its tables."""
