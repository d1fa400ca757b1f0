"""One model of each fleet and main mode, and what it finds."""
