"""Altair charts of the result tables.

Each takes a frame with its table's columns, or the name of a data set that is supplied later.
"""

from fleetlife.reports.charts.by_age import (
    hazard_chart,
    mcf_chart,
    paper_for,
    probability_plot,
    repair_chart,
    survival_chart,
)
from fleetlife.reports.charts.by_date import availability_chart, backtest_chart, failures_chart
from fleetlife.reports.charts.style import THEME

__all__ = [
    "THEME",
    "availability_chart",
    "backtest_chart",
    "failures_chart",
    "hazard_chart",
    "mcf_chart",
    "paper_for",
    "probability_plot",
    "repair_chart",
    "survival_chart",
]
