"""What the lives show with no law assumed."""
