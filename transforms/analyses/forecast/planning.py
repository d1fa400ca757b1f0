"""What a planner takes from a simulation: chances, spares, and the assets most at risk."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL
from fleetlife.analytics.forecast.fleet import SamplePaths
from fleetlife.analytics.forecast.part_futures import season_factors
from fleetlife.analytics.forecast.pooling import ReplicatePool, percentiles
from fleetlife.analytics.forecast.risks import poisson_risks, renewal_risks
from fleetlife.analytics.forecast.spares import spares_needed
from fleetlife.analytics.forecast.streams import Sampler
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.sources import Source
from fleetlife.transforms.analyses.forecast.statuses import model_caveats, refuse_downtime

Row = dict[str, Any]

_RISK_DAYS = np.array([30.0])
_RISK_DRAWS = 400
_BAND = ("mean", "p10", "p50", "p90")
# Risks carry a caution when models that fit poorly cover this share of the last year's failures.
_MISFIT_SHARE = 0.25
_MISFIT = "The fleet model fits poorly, so the chance is rough."
_UNSEEN = "The asset reaches an age beyond those observed."
_RISK_REASONS = pl.Series([None, _MISFIT, _UNSEEN, f"{_MISFIT} {_UNSEEN}"])


def outside_planned_work(fleet: FleetInputs, assets: Floats, sampler: Sampler) -> Integers:
    """Simulated counts of assets, less those that planned work happens to hold at that moment."""
    counts = assets.round().astype(np.int64)
    return counts - sampler.binomial(counts, min(max(1 - fleet.working_share, 0), 1))


def chance_rows(fleet: FleetInputs, pool: ReplicatePool, horizons: dict[int, int]) -> Iterator[Row]:
    """Rows of `forecast_chances`. `horizons` maps days ahead to a column of the pool."""
    target, needed = fleet.indices["availability_target"], fleet.assets_needed
    columns, sampler = list(horizons.values()), Sampler(fleet.generator("planned work"))
    availability, up, ready = (
        pool.collect(attrgetter(name)).values[:, columns]
        for name in ("availability", "assets_up", "assets_ready")
    )
    # Thinned in two parts, so that no more are ever ready than are up.
    unready = outside_planned_work(fleet, up - ready, sampler)
    free_ready = outside_planned_work(fleet, ready, sampler)
    free_up = free_ready + unready
    # The counts that are reached or exceeded with 90% probability.
    up_90, ready_90 = (-percentiles(-counts, 0.9)[0] for counts in (free_up, free_ready))
    furthest: SamplePaths = pool.models[0].runs[0]
    for n, (days, column) in enumerate(horizons.items()):
        yield {
            "horizon_days": days,
            "availability_target": target,
            "chance_of_target": target and float((availability[:, n] >= target).mean()),
            "assets": int(furthest.in_service[column]),
            "assets_needed": needed,
            "chance_enough_up": needed and float((free_up[:, n] >= needed).mean()),
            "chance_enough_ready": needed and float((free_ready[:, n] >= needed).mean()),
            "assets_up_90": int(up_90[n]),
            "assets_ready_90": int(ready_90[n]),
            "replicates": int(pool.replicates[column]),
        }


def spare_rows(
    fleet: FleetInputs, pool: ReplicatePool, horizons: dict[int, int], service_level: float
) -> Iterator[Row]:
    """Rows of `spares`. Modes with no model of their own divide the rest by their past shares."""
    columns, rng = list(horizons.values()), fleet.generator("spares")
    if fleet.sources:  # Only the nearest horizons can be missing, for want of service hours.
        by_source = pool.rows(attrgetter("mode_failures"))[:, :, -len(columns) :].swapaxes(0, 1)
    else:
        by_source = pool.collect(attrgetter("failures")).values[None, :, columns]
    modelled = {source.mode for source in fleet.sources} - {None}
    others = {mode: past for _, mode, past in fleet.modes.rows() if mode not in modelled}
    sources: Sequence[Source | None] = fleet.sources or [None]
    for source, failures in zip(sources, by_source, strict=True):
        past = {source.mode: source.failures} if source and (source.mode or not others) else others
        means, stocks = spares_needed(failures, np.array(list(past.values())), service_level, rng)
        for days, demand, stock in zip(horizons, means.tolist(), stocks.tolist(), strict=True):
            shared = {"horizon_days": days, "service_level": service_level}
            reason = _reason(fleet, source, days)
            for (mode, count), mean, spares in zip(past.items(), demand, stock, strict=True):
                figures = {"past_failures": count, "expected_failures": mean, "spares": int(spares)}
                yield shared | figures | {"mode": mode, "reason": reason}


def mode_rows(fleet: FleetInputs, pool: ReplicatePool, horizons: dict[int, int]) -> Iterator[Row]:
    """Rows of `mode_forecasts`."""
    if not fleet.sources:
        return
    reasons = [[_reason(fleet, source, days) for days in horizons] for source in fleet.sources]
    for metric in ("failures",) if refuse_downtime(fleet) else ("failures", "down_hours"):
        values = pool.rows(attrgetter(f"mode_{metric}"))[:, :, -len(horizons) :]
        figures = np.stack([values.mean(axis=0), *percentiles(values, 0.1, 0.5, 0.9)], axis=-1)
        for source, bands, notes in zip(fleet.sources, figures.tolist(), reasons, strict=True):
            for days, band, reason in zip(horizons, bands, notes, strict=True):
                row = {"mode": source.mode, "horizon_days": days, "metric": metric}
                yield row | dict(zip(_BAND, band, strict=True)) | {"reason": reason}


def _reason(fleet: FleetInputs, source: Source | None, days: int) -> str | None:
    return (" ".join(model_caveats(fleet, [source], days)) or None) if source else None


def asset_risks(fleet: FleetInputs) -> pl.DataFrame:
    """The fleet's assets in service, with the models' weighted chance that each fails soon."""
    hours, rng = float(fleet.working_hours(_RISK_DAYS)[0]), fleet.generator("risks")
    reason = np.zeros(len(fleet.states), np.int64)
    if not fleet.indices["repairable"]:
        chance = renewal_risks(fleet.model(), fleet.states, hours, rng)
    else:
        life = fleet.life_ahead(_RISK_DAYS[0])
        chance = 1 - _survival(fleet, life, hours, rng)
        misfits = np.array([not source.is_adequate for source in fleet.sources], bool)
        reason |= bool(misfits.any() and fleet.past_share(misfits) >= _MISFIT_SHARE)
        for source in fleet.sources:
            reason |= 2 * (source.part.chance_of_unseen_age(life) >= 0.5)
    present = slice(fleet.assets.height)
    return fleet.assets.with_columns(
        failure_chance_30d=chance[present].clip(0, 1), reason=_RISK_REASONS.gather(reason[present])
    )


def _survival(fleet: FleetInputs, life: Floats, hours: float, rng: np.random.Generator) -> Floats:
    """Modes that wear follow the fleet model; for the others it has only its weight."""
    days, weight = fleet.observed_days + np.append(0, _RISK_DAYS), fleet.weights.get(FLEET_MODEL, 0)
    wears = np.array([source.part.wears and fleet.has_windows for source in fleet.sources], bool)
    survivals = np.ones((len(wears), len(life)))
    for survival, source in zip(survivals, fleet.sources, strict=True):
        hazard = source.part.hazard_until_failure(life) * season_factors(source.part, days)
        shocks = source.part.model.calendar.shocks
        struck = sum(min(shock.failures / max(shock.assets_at_risk, 1), 1) for shock in shocks)
        in_shocks = struck * _RISK_DAYS[0] / fleet.observed_days * (life > 0)
        survival[:] = (source.part.survival(hazard) * np.exp(-in_shocks)) ** source.own_share
    others = weight * survivals[~wears].prod(axis=0)
    if weight < 1:
        expected = fleet.calendar_failures(_RISK_DAYS, _RISK_DRAWS, "risk levels")[:, 0]
        expected *= fleet.past_share(~wears) if wears.any() else 1
        shares, repairs = fleet.asset_shares, fleet.repairs()
        chance = poisson_risks(expected, shares, repairs, fleet.states, hours, rng)
        others += (1 - weight) * (1 - chance)
    return np.asarray(survivals[wears].prod(axis=0) * others)
