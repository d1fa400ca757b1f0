"""Split the accounts into each fleet's inputs to its forecast."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np
import polars as pl

from fleetlife.analytics.forecast.ensemble import Ensemble
from fleetlife.schemas.settings import FleetSection, Settings
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.in_service import flagged_assets
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.model.subjects import Modelled

_DAY = pl.duration(days=1)


def inputs_by_fleet(
    accounts: Accounts,
    fits: pl.DataFrame,
    ensembles: Mapping[str, Ensemble],
    settings: Settings,
    models: Sequence[Modelled] | None = None,
    latest: datetime | None = None,
) -> Iterator[FleetInputs]:
    """The inputs of every fleet in the accounts. A fleet may lack a fit, a model or an ensemble.

    `models` are fitted here if none are given. `latest` is the last `as_of` in the workspace, if
    the accounts are only a part of it.
    """
    latest = latest or accounts.fleets.select(pl.col("as_of").max()).item()
    models_of = defaultdict(list)
    for each in model_fleets(accounts, settings) if models is None else models:
        models_of[each.subject.fleet].append(each)
    chosen = fits.filter("chosen", pl.col("subject") == "life", pl.col("mode").is_null())
    fit_of = {fit["fleet"]: fit for fit in chosen.iter_rows(named=True)}
    # An outage under way when observation began was caught for being long, so it is left out.
    failures = accounts.outages.filter("is_failure")
    timed = failures.filter(pl.col("state") != "unknown", pl.col("duration_hours").is_not_null())
    frames = (
        _in_service(accounts),
        _joining(accounts),
        timed.select(
            *("fleet", "mode"),
            hours=pl.coalesce("job_hours", "duration_hours"),
            open=pl.col("state") == "open",
        ),
        accounts.lifetimes.join(accounts.fleets.filter(repairable=False), "fleet", "semi").select(
            "fleet",
            pl.col("entry").fill_null(0),
            "time",
            "failed",
            "age_known",
            pl.col("count").cast(pl.Float64),
        ),
        _mode_counts(failures, settings.most_modes),
    )
    split = [(frame.partition_by("fleet", as_dict=True), frame.clear()) for frame in frames]
    for indices in accounts.fleets.iter_rows(named=True):
        name = indices["fleet"]
        rules = settings.rules_for(name)
        yield FleetInputs(
            indices,
            fit_of.get(name),
            models_of[name],
            ensembles.get(name),
            rules.calendar,
            settings.fleet.get(name, FleetSection()).assets_needed,
            rules.window != "asset" and rules.retire_after is None,
            settings.seed,
            settings.confidence,
            latest,
            *(parts.get((name,), nothing) for parts, nothing in split),
        )


def _in_service(accounts: Accounts) -> pl.DataFrame:
    """Sorted, so that each asset meets the same random numbers whatever the order of the log."""
    return (
        flagged_assets(accounts)
        .filter("in_service")
        .select(
            *("fleet", "asset", "state", "age", "down_for_hours", "life_per_up_hour"),
            pl.col("age_known").fill_null(False),
            down=pl.col("state") == "down",
            joins_in_days=0.0,
            retires_in_days=((pl.col("retires_at") - pl.col("origin")) / _DAY).fill_null(np.inf),
        )
        .sort("asset")
    )


def _joining(accounts: Accounts) -> pl.DataFrame:
    """Assets that are to join, which are taken to be new."""
    return (
        accounts.joining.join(accounts.fleets.select("fleet", "as_of"), "fleet")
        .sort("asset", "joins_at")
        .select(
            *("fleet", "asset"),
            age_known=True,
            down=False,
            joins_in_days=(pl.col("joins_at") - pl.col("as_of")) / _DAY,
            retires_in_days=((pl.col("retires_at") - pl.col("as_of")) / _DAY).fill_null(np.inf),
        )
    )


def _mode_counts(failures: pl.DataFrame, most_modes: int) -> pl.DataFrame:
    """Each fleet's commonest modes, then the rest together under a null mode."""
    count, unnamed = pl.col("len"), pl.col("mode").is_null()
    counts = failures.group_by("fleet", "mode").len().sort(unnamed, -count.cast(int), "mode")
    common = pl.int_range(pl.len()).over("fleet") < most_modes
    return (
        counts.with_columns(mode=pl.when(common).then("mode"))
        .group_by("fleet", "mode", maintain_order=True)
        .agg(past_failures=count.sum().cast(int))
    )
