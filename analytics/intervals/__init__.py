"""Confidence bounds on failure rates, repair times and availability."""

from fleetlife.analytics.intervals.textbook import Bounds, mtbf_bounds, rate_bounds

__all__ = ["Bounds", "mtbf_bounds", "rate_bounds"]
