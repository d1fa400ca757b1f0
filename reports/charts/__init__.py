"""Altair charts of the result tables.

Each takes a frame with its table's columns, or the name of a data set that is supplied later.
"""

from fleetlife.reports.charts.by_age import (
    cumulative_cost_chart,
    hazard_chart,
    jackknife_chart,
    mcf_chart,
    paper_for,
    probability_plot,
    repair_chart,
    replacement_chart,
    survival_chart,
)
from fleetlife.reports.charts.by_date import (
    availability_chart,
    backtest_chart,
    cost_chart,
    season_chart,
    timeline_chart,
)
from fleetlife.reports.charts.style import THEME

__all__ = [
    "THEME",
    "availability_chart",
    "backtest_chart",
    "cost_chart",
    "cumulative_cost_chart",
    "hazard_chart",
    "jackknife_chart",
    "mcf_chart",
    "paper_for",
    "probability_plot",
    "repair_chart",
    "replacement_chart",
    "season_chart",
    "survival_chart",
    "timeline_chart",
]
