"""One fleet's forecast under a scenario, beside its forecast as it is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

from scipy import stats

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.pooling import Measure, ReplicatePool
from fleetlife.analytics.forecast.scenario import BASE_CASE, Scenario
from fleetlife.schemas.settings import ForecastSection
from fleetlife.transforms.analyses.forecast.forecasts import METRICS
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.model_names import model_name
from fleetlife.transforms.analyses.forecast.planning import Row
from fleetlife.transforms.analyses.forecast.simulation import simulate_fleet
from fleetlife.transforms.analyses.forecast.statuses import (
    caveats,
    refuse_downtime,
    refuse_fleet,
    refuse_horizon,
)
from fleetlife.transforms.analyses.forecast.time_grid import TimeGrid, time_grid

_BAND = ("mean", "p10", "p50", "p90", "monte_carlo_error")
_KEYS = ("fleet", "horizon_days", "metric", "status", "reason", "model", "replicates")
_SCENARIO = (*(f"scenario_{name}" for name in _BAND), "difference", "difference_error")
_MODEL_ONLY = (
    "Replacement at an age needs the assets' ages, so both sides use the fleet model alone, and "
    "the base case may differ from the nightly forecast. Each mode that wears out is renewed at "
    "that age, in place of its present planned renewals. Replacement time counts as downtime."
)


@dataclass(frozen=True)
class _Cases:
    steps: TimeGrid
    base: ReplicatePool
    changed: ReplicatePool | None


def compare(fleet: FleetInputs, scenario: Scenario, options: ForecastSection) -> list[Row]:
    """A row for each metric and horizon. With no change, they are the nightly forecast's."""
    blank = dict.fromkeys((*_KEYS, *_BAND, *(() if scenario == BASE_CASE else _SCENARIO)))
    blank["fleet"] = fleet.indices["fleet"]
    if scenario.replacement:
        fleet = replace(fleet, ensemble=None)
    if refusal := refuse_fleet(fleet) or (scenario.repair_factor != 1 and refuse_downtime(fleet)):
        return [blank | refusal._asdict()]
    steps = time_grid(fleet, options.horizon_days)
    both = None if scenario == BASE_CASE else [BASE_CASE, scenario]
    base, *changed = simulate_fleet(fleet, steps, options.replicates, both)
    cases = _Cases(steps, base, changed[0] if changed else None)
    return [
        blank | {"metric": metric} | row
        for metric, measure in _measures(fleet, scenario).items()
        for row in _rows(fleet, scenario, cases, metric, measure)
    ]


def _measures(fleet: FleetInputs, scenario: Scenario) -> dict[str, Measure]:
    names = (*METRICS, "replacements") if scenario.replacement else METRICS
    measures: dict[str, Measure] = {name: attrgetter(name) for name in names}
    if target := fleet.indices["availability_target"]:
        measures["chance_of_target"] = lambda paths: (paths.availability >= target) * 1.0
    if needed := fleet.assets_needed:
        # Planned work holds each asset that is otherwise ready with the same chance.
        measures["chance_enough_ready"] = lambda paths: stats.binom.sf(
            needed - 1, paths.assets_ready.round(), fleet.working_share
        )
    return measures


def _rows(
    fleet: FleetInputs, scenario: Scenario, cases: _Cases, metric: str, measure: Measure
) -> Iterator[Row]:
    no_metric = None if metric in ("failures", "replacements") else refuse_downtime(fleet)
    figures: dict[str, Floats] = {}
    for prefix, pool in (("", cases.base), ("scenario_", cases.changed)):
        if pool:
            pooled = pool.collect(measure)
            # A chance has no band.
            band = {"mean": pooled.values.mean(axis=0)} if "chance" in metric else pooled.band()
            band["monte_carlo_error"] = pooled.monte_carlo_error
            figures |= {prefix + name: values for name, values in band.items()}
    if cases.changed:
        paired = cases.changed.collect(measure, minus=cases.base)
        figures["difference"] = paired.values.mean(axis=0)
        figures["difference_error"] = paired.monte_carlo_error
    for days, column in cases.steps.horizons.items():
        if refusal := refuse_horizon(cases.steps, cases.base, column) or no_metric:
            yield {"horizon_days": days} | refusal._asdict()
            continue
        notes = (caveats(fleet, days), _MODEL_ONLY if scenario.replacement else None)
        yield {name: float(values[column]) for name, values in figures.items()} | {
            "horizon_days": days,
            "status": "ok",
            "reason": " ".join(filter(None, notes)) or None,
            "model": model_name(fleet),
            "replicates": int(cases.base.replicates[column]),
        }
