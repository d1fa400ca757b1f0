"""Each fleet's part of the accounts, as the arrays that the simulator takes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.forecast.ensemble import Ensemble
from fleetlife.analytics.forecast.fleet import AssetStates
from fleetlife.analytics.forecast.lives import EmpiricalLife, LifeModel, fitted_life
from fleetlife.analytics.forecast.parts import FailureSource, sources_of
from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.forecast.simulation import FleetSimulator, PastRepairs
from fleetlife.analytics.intensity.fitting import renewed_by_plan
from fleetlife.analytics.thresholds import (
    FEWEST_RENEWALS_IN_PROGRAMME,
    SILENT_ASSET_LEVEL,
    SILENT_ASSET_PRIOR_FAILURES,
)
from fleetlife.schemas.settings import FleetRules, Settings
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.accounting.clock import service_hours_ahead
from fleetlife.transforms.analyses.model.fitted import model_fleets, modelled_parts
from fleetlife.transforms.analyses.model.subjects import IS_OTHER_WORK, Modelled

EMPIRICAL = "empirical"

_DAY = pl.duration(days=1)
# A retirement further off than this lies beyond every horizon.
_FAR_DAYS = 4000
# An asset whose meter stands still is given this share of the usual rate, to keep times finite.
_IDLE = 1e-9


@dataclass(frozen=True)
class FleetInputs:
    """One fleet's rows, and the simulator that they make."""

    indices: dict[str, Any]  # the fleet's row of indices
    fit: dict[str, Any] | None  # its chosen row of fits
    models: Sequence[Modelled]  # its own, then its modes'; none unless it is repairable
    ensemble: Ensemble | None
    settings: Settings
    latest: datetime | None  # the latest end of observation in the workspace
    accounts: Accounts  # of other fleets too
    assets: pl.DataFrame  # only those in service
    joining: pl.DataFrame
    outages: pl.DataFrame  # only failures of known length, in order of time
    lifetimes: pl.DataFrame
    modes: pl.DataFrame
    # The modes whose planned work a what-if changes.
    rescheduled: frozenset[str] = field(default=frozenset(), kw_only=True)

    @property
    def law(self) -> str | None:
        """The name of the life law to simulate, or None if none was fitted."""
        if self.fit is None:
            return None
        # A rejected law is chosen only when every law was rejected.
        return EMPIRICAL if self.fit["rejected"] else self.fit["law"]

    @property
    def assets_needed(self) -> int | None:
        """The number that the settings want up, or ready."""
        return self.settings.resources_of(self.indices["fleet"]).assets_needed

    @property
    def working_share(self) -> float:
        """The share of time outside planned work, which neither ages an asset nor is downtime."""
        return 1 - (self.indices["planned_hours"] or 0) / self.indices["observed_hours"]

    @cached_property
    def reported_days(self) -> float:
        """The days from the start of observation for which the log is complete."""
        return reported_days(self.indices, self.models)

    def working_hours(self, days: Floats) -> Floats:
        """Service hours outside planned work in each number of days from now."""
        hours = service_hours_ahead(self._rules.calendar, self.indices["as_of"], days)
        return hours * self.working_share

    def generator(self, purpose: str) -> np.random.Generator:
        """Seeded by name, so that a fleet's forecast does not depend on the other fleets."""
        return named_generator(self.settings.seed, purpose, self.indices["fleet"])

    @cached_property
    def simulator(self) -> FleetSimulator:
        """It needs dates, and an asset in service."""
        indices = self.indices
        days = (indices["as_of"] - indices["since"]).total_seconds() / 86400
        sources, ensemble = self._sources(), self.ensemble
        if ensemble and self.models and _is_disputed(self.models[0], "age", "drift", "steps"):
            ensemble = replace(ensemble, exponent=np.ones_like(ensemble.exponent))
        return FleetSimulator(
            self._states(),
            self._life(),
            sources,
            ensemble,
            self._past_repairs(sources),
            has_windows(self._rules),
            days,
            1.0 if indices["availability"] is None else indices["availability"],
            indices["failures"] / (indices["up_hours"] or np.inf),
            indices["mission_hours"],
            self.working_hours,
            self.generator,
        )

    @cached_property
    def _rules(self) -> FleetRules:
        return self.settings.rules_for(self.indices["fleet"])

    def _states(self) -> AssetStates:
        """The present state of each of `assets`, and then of each of `joining`."""
        assets = self.assets
        if self.joining.height:
            assets = pl.concat([assets, self.joining], how="diagonal")
        retires, joins = (
            np.where(days < _FAR_DAYS, self.working_hours(days.clip(max=_FAR_DAYS)), np.inf)
            for days in (assets[name].to_numpy() for name in ("retires_in_days", "joins_in_days"))
        )
        usage_rate = assets["life_per_up_hour"].to_numpy()
        typical = self.indices["life_per_up_hour"] or 1.0
        return AssetStates(
            age=np.nan_to_num(assets["age"].to_numpy()),
            age_known=assets["age_known"].to_numpy(),
            down=assets["down"].to_numpy(),
            down_for_hours=np.nan_to_num(assets["down_for_hours"].to_numpy()),
            retires_in_hours=retires,
            life_per_up_hour=np.nan_to_num(usage_rate, nan=typical).clip(_IDLE * typical),
            serial=np.arange(assets.height),
            joins_in_hours=np.where(np.arange(assets.height) < len(self.assets), 0, joins + 1e-9),
        )

    def _life(self) -> LifeModel | None:
        """To simulate units that are never repaired takes a law, exposure and a usage rate."""
        is_used = self.indices["exposure"] and self.indices["life_per_up_hour"]
        if self.fit is None or self.indices["repairable"] or not is_used:
            return None
        if self.law == EMPIRICAL:
            lifetimes = self.lifetimes.drop("fleet").sort("time", "entry", "count")
            return EmpiricalLife.from_lifetimes(**{c.name: c.to_numpy() for c in lifetimes})
        return fitted_life(self.fit)

    def _sources(self) -> list[FailureSource]:
        if not (self.models and self.indices["life_per_up_hour"]):
            return []
        seen = _places(self.assets["asset"], self.models[0].subject.assets)
        # A forecast is of the next records, whatever their cause; but no disputed claim goes on.
        models = [
            (each.subject.mode, own.model, own.subject.reported, _is_disputed(each, "age"))
            for each, own in ((each, each.as_recorded) for each in self.models)
        ]
        for place, (mode, model, rows, is_disputed) in enumerate(models):
            if mode in self.rescheduled:
                law = renewed_by_plan(model, rows, self.settings.confidence)
                models[place] = mode, law, rows, is_disputed and law is model
        numbers = np.append(seen, np.full(self.joining.height, -1))
        return sources_of(models, numbers, self.reported_days, self.settings.confidence)

    @property
    def serviced_modes(self) -> frozenset[str]:
        """The main modes that a programme of planned jobs names."""
        return frozenset(
            each.subject.mode
            for each in self.models
            if each.subject.mode
            and each.subject.episodes.ends_in["planned"].sum() >= FEWEST_RENEWALS_IN_PROGRAMME
        )

    @staticmethod
    def source_numbers(modes: pl.Series, sources: list[FailureSource]) -> Indices:
        """Each mode's source. That of all other modes comes after those with a name."""
        named = pl.Series([each.mode for each in sources if each.mode is not None], dtype=pl.String)
        return _places(modes, named) % (len(named) + 1)

    def _past_repairs(self, sources: list[FailureSource]) -> PastRepairs:
        source = self.source_numbers(self.outages["mode"], sources)
        return PastRepairs(
            self.outages["hours"].to_numpy(), self.outages["open"].to_numpy(), source
        )


def _is_disputed(fitted: Modelled, *claims: str) -> bool:
    """Whether a rival explanation defeats one of the `claims` of the model as recorded."""
    disputes = (each for each in fitted.model.disputes if each.rival != "incomplete")
    return any(claim in each.claims for each in disputes for claim in claims)


def _places(names: pl.Series, known: pl.Series) -> Indices:
    """Each name's place among the `known`; −1 if it has none."""
    return names.cast(pl.Enum(known), strict=False).to_physical().cast(int).fill_null(-1).to_numpy()


def reported_days(indices: dict[str, Any], models: Iterable[Modelled]) -> float:
    """Where a fleet's log stops being complete, in days from its start. `models` hold its own."""
    days = (indices["as_of"] - indices["since"]) / timedelta(days=1)
    own = next(
        (each.as_recorded for each in models if each.subject.fleet == indices["fleet"]), None
    )
    if own is None:
        return float(days)
    end = own.subject.reported.day_to.max()
    return float(end if end < own.subject.episodes.day_to.max() else days)


def by_fleet(frames: Iterable[pl.DataFrame]) -> Callable[[str], list[pl.DataFrame]]:
    """A function that gives one fleet's rows of each frame."""
    split = [(frame.partition_by("fleet", as_dict=True), frame.clear()) for frame in frames]
    return lambda name: [parts.get((name,), nothing) for parts, nothing in split]


def has_windows(rules: FleetRules) -> bool:
    """False if an asset's window of observation depends on the records that come later."""
    return rules.window != "asset" and rules.retire_after is None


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
    parts = modelled_parts(chain(*models_of.values()), settings)
    chosen = fits.filter("chosen", pl.col("subject") == "life", pl.col("mode").is_null())
    fit_of = {fit["fleet"]: fit for fit in chosen.iter_rows(named=True)}
    # An outage under way when observation began was caught for being long, so it is left out.
    failures = accounts.outages.lazy().filter("is_failure")
    timed = failures.filter(pl.col("state") != "unknown", pl.col("duration_hours").is_not_null())
    frames = (
        _in_service(accounts, [own for own, *_ in models_of.values()]),
        _joining(accounts),
        timed.sort("started_at", "asset")
        .select(
            *("fleet", "mode"),
            hours=pl.coalesce("job_hours", "duration_hours"),
            open=pl.col("state") == "open",
        )
        .collect(),
        accounts.lifetimes.join(accounts.fleets.filter(repairable=False), "fleet", "semi").select(
            "fleet",
            pl.col("entry").fill_null(0),
            "time",
            "failed",
            "age_known",
            pl.col("count").cast(pl.Float64),
        ),
        _mode_counts(failures.select("fleet", "mode").collect(), settings.most_modes, parts),
    )
    rows_of = by_fleet(frames)
    for indices in accounts.fleets.iter_rows(named=True):
        name = indices["fleet"]
        yield FleetInputs(
            indices,
            fit_of.get(name),
            models_of[name],
            ensembles.get(name),
            settings,
            latest,
            accounts,
            *rows_of(name),
        )


def flagged_assets(accounts: Accounts, models: Sequence[Modelled] = ()) -> pl.DataFrame:
    """The assets, with their fleet's `as_of` as `origin`, and whether each is `in_service` then.

    Under `window = "asset"`, observation ends at an asset's last record whether or not it has left.
    It has left if its silence since then is too long for the rate at which it used to fail. Time
    for which the `models` find the log incomplete is no silence.
    """
    ends = [
        row["since"] + timedelta(reported_days(row, models)) if row["since"] else None
        for row in accounts.fleets.select("fleet", "since", "as_of").to_dicts()
    ]
    fleets = accounts.fleets.select(
        "fleet", "window_rule", origin="as_of", logged_to=pl.Series(ends, dtype=pl.Datetime("us"))
    )
    span, silence = (
        (pl.col(end) - pl.col(start)).dt.total_seconds().clip(0)
        for start, end in (("since", "as_of"), ("as_of", "logged_to"))
    )
    prior = SILENT_ASSET_PRIOR_FAILURES
    usual_gap = (span.sum() / pl.col("failures").sum()).over("fleet")
    # The gamma-Poisson chance of no failure during the silence.
    chance = (1 + silence / (span + prior * usual_gap)) ** -(pl.col("failures") + prior)
    # A retirement date still to come vouches for the asset.
    silent = (
        (pl.col("window_rule") == "asset")
        & pl.col("retires_at").is_null()
        & (chance < SILENT_ASSET_LEVEL)
    )
    return accounts.assets.join(fleets, "fleet").with_columns(
        in_service=~pl.col("state").is_in(["retired", "failed"]) & ~silent.fill_null(False)
    )


def _in_service(accounts: Accounts, models: Sequence[Modelled]) -> pl.DataFrame:
    """Sorted, so that each asset meets the same random numbers whatever the order of the log."""
    return (
        flagged_assets(accounts, models)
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


def _mode_counts(failures: pl.DataFrame, most_modes: int, parts: pl.DataFrame) -> pl.DataFrame:
    """Each fleet's commonest modes and its `parts`, then the rest together under a null mode."""
    count, unnamed = pl.col("len"), pl.col("mode").is_null()
    counts = (
        failures.group_by("fleet", "mode")
        .len()
        .sort(unnamed, IS_OTHER_WORK, -count.cast(int), "mode")
    )
    common = pl.int_range(pl.len()).over("fleet") < most_modes
    common |= pl.struct("fleet", "mode").is_in(parts.to_struct().implode())
    return (
        counts.with_columns(mode=pl.when(common).then("mode"))
        .group_by("fleet", "mode", maintain_order=True)
        .agg(past_failures=count.sum().cast(int))
    )
