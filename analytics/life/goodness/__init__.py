"""Tests of fit: begin at `assessment`."""
