"""Try the other readings of whatever is ambiguous, and word the questions that are worth asking."""
