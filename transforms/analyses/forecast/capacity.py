"""What one more crew, and one more spare of each part, would buy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fleetlife.analytics.forecast.fleet import BASE_CASE, Scenario, TimeGrid
from fleetlife.analytics.forecast.operations import MOST_JOBS, QueuedPaths, mean_with_bounds
from fleetlife.analytics.forecast.parts import YEAR_DAYS
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.thresholds import WAITING_MISFIT_LEVEL
from fleetlife.schemas.resources import Part
from fleetlife.schemas.wording import bounded, rough
from fleetlife.transforms.analyses.forecast.resources import NO_CREWS, FleetResources, Lack

Row = dict[str, Any]
# A saving is a mean over so many years, so that it does not hang on the parts' present ages. With
# these replicates, each draw of the rates has 40 years.
_YEARS, _REPLICATES = 5, 400
_SIDES = ("", "_lower", "_upper")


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
        years = np.clip(MOST_JOBS / 10 / own.operations.jobs_in(own.year_hours), 1, _YEARS)
        grid = TimeGrid.of([int(years) * YEAR_DAYS], own.fleet.working_hours)
        base, *changed = own.operations.simulate(grid, _REPLICATES, [BASE_CASE, *options.values()])
        paths = dict(zip(options, changed, strict=True))
    for part in parts:
        lack = own.lack(part)
        found = _lacking(lack) if lack else _figures(own, part, base, paths[part], int(years))
        yield _key(part) | found


def observed_wait(own: FleetResources, part: Part | None) -> float:
    """The hours a year for which the log's repairs waited for a part, or else for a crew."""
    fleet, stages = own.fleet, own.waiting.stages
    if part:
        sources = fleet.source_numbers(stages["mode"], fleet.simulator.sources)
        hours = stages["wait_parts_hours"].filter(np.isin(sources, own.sources_of(part))).sum()
    else:
        hours = own.operations.crew_waits.sum()
    # As if the fleet had always had its present size.
    return float(hours) * own.year_hours * fleet.assets.height / _served_hours(own)


def _served_hours(own: FleetResources) -> float:
    return float(own.fleet.indices["observed_hours"] * own.fleet.working_share)


def _key(part: Part | None) -> Row:
    return {"option": "spare" if part else "crew", "part": part and part.name}


def _lacking(lack: Lack) -> Row:
    return lack._asdict() | {"status": "missing_fact" if lack.missing else "too_few_failures"}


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
    fleet, size = own.fleet, part.per_job if part else 1
    saved = (base.down_hours - changed.down_hours)[:, -1] / years
    hours = Estimate(*mean_with_bounds(saved, fleet.settings.confidence).clip(0).tolist())
    waits = base.part_waits[:, own.sources_of(part)] if part else base.crew_waits
    waits, observed = waits[:, :, -1].sum(axis=1) / years, observed_wait(own, part)
    # A log that is shorter than a replicate strays further.
    stretch = np.sqrt(max(years * YEAR_DAYS / fleet.simulator.observed_days, 1))
    low, middle, high = np.quantile(waits, [WAITING_MISFIT_LEVEL, 0.5, 1 - WAITING_MISFIT_LEVEL])
    # A difference of under one repair's time in a year is of no account.
    beyond = abs(observed - middle) - (fleet.indices["mttr_hours"] or 0)
    is_unlike = beyond > stretch * (high - middle if observed > middle else middle - low)
    what = f'{"One" if size == 1 else size} more "{part.name}"' if part else "One more crew"
    notes = [
        f"{what} would save {bounded(hours, rough, ' h')} of downtime a year.",
        f"Repairs waited {rough(observed)} h a year for {'it' if part else 'a crew'} in the log, "
        f"and wait {rough(waits.mean())} h in the simulation.",
    ]
    if is_unlike:
        notes.append(
            "Those are too far apart to act on: check the settings, and whether other fleets "
            f"share the {'part' if part else 'crews'}."
        )
    row: Row = {f"down_hours_saved{side}": each for side, each in zip(_SIDES, hours, strict=True)}
    row |= {"observed_wait_hours": observed, "simulated_wait_hours": waits.mean()}
    row |= {"status": "misfit" if is_unlike else "ok", "present": _present(own, part) * size}
    if not part:
        rate, lengths = own.operations.unlogged
        row["unlogged_load"] = rate * lengths.mean()
    return row | {"reason": " ".join(notes)} | _money(own, part, hours)


def _money(own: FleetResources, part: Part | None, hours: Estimate) -> Row:
    """A spare costs its holding, and a crew the labour rate for every service hour."""
    facts, fleet = own.facts, own.fleet
    price = fleet.settings.rules_for(fleet.indices["fleet"]).downtime_cost_per_hour
    factors = {"labour_rate": facts.labour_rate}
    if part:
        factors = {"price": part.price, "holding_rate": facts.holding_rate}
    given = factors | {"downtime_cost_per_hour": price}
    if missing := [name for name, value in given.items() if value is None]:
        return {"missing": ", ".join(missing)}
    amount = part.per_job if part else own.year_hours / fleet.working_share
    cost = amount * np.prod(np.array([*factors.values()]))
    savings = zip(_SIDES, np.array(hours) * price - cost, strict=True)
    return {f"saving_per_year{side}": each for side, each in savings} | {"cost_per_year": cost}
