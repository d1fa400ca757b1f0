"""The textbook estimators: probability paper and moments."""
