"""The arithmetic of decisions: what to stock, how often to test, when to retire."""
