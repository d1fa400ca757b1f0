"""Maximum likelihood: begin at `fits`, and find the bounds in `figures`."""
