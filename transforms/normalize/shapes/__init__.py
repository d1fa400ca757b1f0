"""What each shape means beyond its fields' types. Each function completes the rows in place."""
