"""Studies of speed, memory and calibration. Run one as `python -m benchmarks.<name>`."""
