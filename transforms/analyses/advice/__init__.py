"""What is going on in each fleet, and what to do about it."""
