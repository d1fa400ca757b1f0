"""What assets cost as they age, and the costs that the log gives for replacement advice."""
