"""What one more crew, and one more spare of each part, would buy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fleetlife.analytics.forecast.fleet import BASE_CASE, Scenario, TimeGrid
from fleetlife.analytics.forecast.operations import MOST_JOBS, QueuedPaths, mean_with_bounds
from fleetlife.analytics.forecast.parts import YEAR_DAYS
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.thresholds import WAITING_MISFIT_LEVEL
from fleetlife.schemas.resources import Part
from fleetlife.schemas.wording import bounded, whole
from fleetlife.transforms.analyses.forecast.resources import NO_CREWS, FleetResources, Lack

Row = dict[str, Any]
# A saving is a mean over so many years, so that it does not hang on the parts' present ages. With
# these replicates, each draw of the rates has 40 years.
_YEARS, _REPLICATES = 5, 400


def capacity_rows(own: FleetResources) -> Iterator[Row]:
    """The rows of `capacity_options` for one fleet, less its name."""
    facts, parts = own.facts, [None, *own.facts.part]
    if not (facts.crews or facts.part):
        yield from [_key(None) | _lacking(NO_CREWS)] * bool(own.fleet.indices["down_hours"])
        return
    if refusal := own.refusal(YEAR_DAYS, BASE_CASE):
        yield from (_key(part) | refusal._asdict() for part in parts)
        return
    options = {part: _one_more(own, part) for part in parts if not own.lack(part)}
    if options:
        years, (base, *changed) = long_run(own, [BASE_CASE, *options.values()])
        paths = dict(zip(options, changed, strict=True))
    for part in parts:
        lack = own.lack(part)
        found = _lacking(lack) if lack else _figures(own, part, base, paths[part], years)
        yield _key(part) | found


def long_run(own: FleetResources, scenarios: list[Scenario]) -> tuple[int, list[QueuedPaths]]:
    """The years over which savings are averaged, and each scenario's paths."""
    jobs = max(own.operations.jobs_in(own.year_hours, each) for each in scenarios)
    years = int(np.clip(MOST_JOBS / 10 / jobs, 1, _YEARS))
    grid = TimeGrid.of([years * YEAR_DAYS], own.fleet.working_hours)
    return years, own.operations.simulate(grid, _REPLICATES, scenarios)


class Waits(NamedTuple):
    """The hours a year for which repairs wait in one queue, and whether the two are unlike."""

    observed: float
    simulated: float
    are_unlike: bool
    sentences: str


def waits_for(own: FleetResources, part: Part | None, base: QueuedPaths, days: float) -> Waits:
    """For a part, or else for a crew: in the log, and in a `base` case of so many `days`."""
    fleet, stages = own.fleet, own.waiting.stages
    hours, paths = own.operations.crew_waits, base.crew_waits
    if part:
        sources = fleet.source_numbers(stages["mode"], fleet.simulator.sources)
        hours = stages["wait_parts_hours"].to_numpy()[np.isin(sources, own.sources_of(part))]
        paths = base.part_waits[:, own.sources_of(part)]
    # As if the fleet had always had its present size.
    served = fleet.indices["observed_hours"] * fleet.working_share
    observed = hours.sum() * own.year_hours * fleet.assets.height / served
    waits = paths[:, :, -1].sum(axis=1) * YEAR_DAYS / days
    low, middle, high = np.quantile(waits, [WAITING_MISFIT_LEVEL, 0.5, 1 - WAITING_MISFIT_LEVEL])
    # A log that is shorter than a replicate strays further, and one repair's time is of no account.
    stretch = np.sqrt(max(days / fleet.simulator.observed_days, 1))
    allowed = stretch * (high - middle if observed > middle else middle - low)
    are_unlike = abs(observed - middle) > allowed + (fleet.indices["mttr_hours"] or 0)
    # The next weeks may well be unlike the past, as when the pool is empty today.
    are_unlike &= days >= YEAR_DAYS
    subject = f'"{part.name}"' if part else "a crew"
    sentences = (
        f"Repairs waited {whole(observed)} h a year for {subject} in the log, and wait "
        f"{whole(waits.mean())} h in the simulation."
    )
    if are_unlike:
        sentences += (
            " Those are too far apart to act on: check the settings, and whether other fleets "
            f"share the {'part' if part else 'crews'}."
        )
    return Waits(observed, waits.mean(), bool(are_unlike), sentences)


def _key(part: Part | None) -> Row:
    return {"option": "spare" if part else "crew", "part": part and part.name}


def _lacking(lack: Lack) -> Row:
    return lack._asdict() | {"status": "missing_fact" if lack.missing else "not_simulated"}


def _present(own: FleetResources, part: Part | None) -> int:
    shop = own.operations.shop
    held = (store.held for store in shop.stores if part and store.name == part.name)
    return next(held, shop.crews or 0)


def _one_more(own: FleetResources, part: Part | None) -> Scenario:
    more = _present(own, part) + 1
    return Scenario(spares=((part.name, more),)) if part else Scenario(crews=more)


def _figures(
    own: FleetResources, part: Part | None, base: QueuedPaths, changed: QueuedPaths, years: int
) -> Row:
    waits, size = waits_for(own, part, base, years * YEAR_DAYS), part.per_job if part else 1
    row: Row = {"observed_wait_hours": waits.observed, "simulated_wait_hours": waits.simulated}
    row["present"] = _present(own, part) * size
    if waits.are_unlike:
        return row | {"status": "misfit", "reason": waits.sentences}
    if not part:
        rate, lengths = own.operations.unlogged
        row["unlogged_load"] = rate * lengths.mean()
    saved = (base.down_hours - changed.down_hours)[:, -1] / years
    hours = Estimate(*mean_with_bounds(saved, own.fleet.settings.confidence).clip(0).tolist())
    row |= hours.columns("down_hours_saved") | _money(own, part, hours)
    what = f'{"One" if size == 1 else size} more "{part.name}"' if part else "One more crew"
    reason = (
        f"{what} would save {bounded(hours, whole, ' h')} of downtime a year. {waits.sentences}"
    )
    if missing := row.get("missing"):
        reason += f" To tell whether it pays, give `{missing.replace(', ', '`, `')}`."
    return row | {"status": "ok", "reason": reason}


def _money(own: FleetResources, part: Part | None, hours: Estimate) -> Row:
    """The option's cost and its saving in a year, or the prices that are missing."""
    facts, fleet = own.facts, own.fleet
    price = fleet.settings.rules_for(fleet.indices["fleet"]).downtime_cost_per_hour
    factors = {"crew_cost": facts.crew_cost}
    if part:
        factors = {"price": part.price, "holding_rate": facts.holding_rate}
    given = factors | {"downtime_cost_per_hour": price}
    if missing := [name for name, value in given.items() if value is None]:
        return {"missing": ", ".join(missing)}
    cost = (part.per_job if part else 1) * np.prod(np.array([*factors.values()]))
    saving = Estimate(*(np.array(hours) * price - cost))
    return saving.columns("saving_per_year") | {"cost_per_year": cost}
