"""The public Python API. Every other module may change between releases; see docs/api.md."""

from fleetlife.analytics.trials import (
    Demonstration,
    Estimate,
    TrialResult,
    estimate_from_test,
    time_to_demonstrate,
)
from fleetlife.flows.life_table import LifeAnalysis, fit_file, fit_lives
from fleetlife.schemas.errors import FleetlifeError

__all__ = [
    "Demonstration",
    "Estimate",
    "FleetlifeError",
    "LifeAnalysis",
    "TrialResult",
    "estimate_from_test",
    "fit_file",
    "fit_lives",
    "time_to_demonstrate",
]
