"""Rows of `survivor_forecasts`: the failures to come among a life table's survivors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.life.goodness.assessment import FEWEST_FAILURES
from fleetlife.analytics.life.laws import Weibull
from fleetlife.analytics.life.prediction import predict_failures
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.life import SURVIVOR_FORECASTS
from fleetlife.transforms.analyses.life.samples import FittedSamples, SeededGenerators
from fleetlife.transforms.frames import conform, schema_of

# The default horizon, as a share of the greatest age: far enough to plan by, yet near the data.
_USUAL_REACH = 0.1


def survivor_forecast_frame(
    fitted: FittedSamples, lifetimes: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """For each life table with a law and survivors: a row in all, and one for each mode."""
    parts = lifetimes.join(fleets.filter(~pl.col("repairable")), "fleet", "semi")
    # Parts with dates get a forecast by the calendar instead.
    undated = parts.filter(pl.col("started_at").is_null())["fleet"].unique().sort()
    rows = [row for fleet in undated for row in _rows(fitted, fleet, settings)]
    return conform(pl.DataFrame(rows, schema_of(SURVIVOR_FORECASTS)), SURVIVOR_FORECASTS)


def _rows(fitted: FittedSamples, fleet: str, settings: Settings) -> Iterator[dict[str, Any]]:
    keys = fitted.keys.with_row_index("group").filter(fleet=fleet, subject="life")
    groups = dict(keys.filter(fitted.chosen[keys["group"]] >= 0)["mode", "group"].rows())
    if None not in groups:
        return
    whole = groups.pop(None)
    sample = fitted.sample.one(whole)
    survivors, oldest = sample.rows(~sample.failed), sample.midpoint.max()
    if not len(survivors.count):
        return
    section = settings.fleet.get(fleet)
    ahead = (section and section.ahead) or float(f"{_USUAL_REACH * oldest:.1g}")
    modes = [_law_for(fitted, group) for group in groups.values()]
    explained = fitted.sample.failures[list(groups.values())].sum() == sample.failures[0]
    overall = None if explained else _law_for(fitted, whole)
    rng = SeededGenerators([(fleet, "life", None)], settings.seed, "survivors")[0]
    figures = predict_failures(survivors, ahead, overall, modes, fitted.confidence, rng)
    beyond = np.average(survivors.lower + ahead > oldest, weights=survivors.count)
    for mode, law, row in zip((None, *groups), (overall, *modes), figures.tolist(), strict=True):
        yield {
            "fleet": fleet,
            "mode": mode,
            "law": law[0].law.name if law else "by_mode",
            "ahead": ahead,
            "survivors": int(survivors.count.sum()),
            **{f"failures{side}": x for side, x in zip(("", "_lower", "_upper"), row, strict=True)},
            "share_extrapolated": float(beyond),
        }


def _law_for(fitted: FittedSamples, group: int) -> tuple[LawFit, int]:
    """The chosen law; but a constant rate that is merely not disproved gives way to the Weibull,
    which holds it as a special case and carries the doubt about ageing into the bounds."""
    chosen = fitted.fits[fitted.chosen[group]]
    weibull = next(fit for fit in fitted.fits if isinstance(fit.law, Weibull))
    usable = weibull.ok[group] and fitted.sample.failures[group] >= FEWEST_FAILURES
    return (weibull if chosen.law.has_constant_rate and usable else chosen), group
