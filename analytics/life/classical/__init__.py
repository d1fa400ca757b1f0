"""The textbook estimators: probability plots and moments."""
