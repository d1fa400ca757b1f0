"""What is true of a story: its MTBF at the end, and what each policy costs."""

from dataclasses import replace

import numpy as np
from scipy import integrate, special, stats

from tests.support.stories import Story
from tests.support.story_fleets import HOURS, SINCE, YEAR, Causes, Part

_AGES = np.geomspace(1, 3e7, 3000)


def true_mtbf(story: Story) -> float | None:
    """For the assets in service at the end of the log, where it has a closed form."""
    causes, parts = story.causes, story.causes.parts
    is_cohort = causes.oldest == 0 and any(each.scale > HOURS for each in parts)
    is_planned = any(each.shape != 1 and each.replaced_at < np.inf for each in parts)
    is_mixed = causes.frailty or causes.better_make != 1 or causes.repeat_share or causes.date_only
    is_reset = causes.storms and parts[0].shape != 1
    if is_mixed or is_planned or is_reset or story.is_idle or "falling" in story.also_true:
        return None
    if not parts[0].is_renewed:
        [part] = parts
        before = (SINCE - story.register["in_service_at"]).dt.total_hours().fill_null(0).to_numpy()
        rate = np.mean(part.hazard(before + HOURS + 1) - part.hazard(before + HOURS))
    elif causes.swaps_unit:
        rate = 1 / _mean_life(sum(part.hazard(_AGES) for part in parts))[-1]
    elif is_cohort or len(parts) > 2:
        return None if is_cohort else 1 / sum(_renewal_density(part) for part in parts)
    else:
        rate = sum(1 / _mean_life(part.hazard(_AGES))[-1] for part in parts)
    if causes.dust != 1:
        rate *= 1 + (causes.dust - 1) * (story.register["site"] == "Quarry").mean()
    rate *= causes.step[1] * special.i0(causes.season)
    rate += causes.storms * causes.storm_share / YEAR + causes.harm / parts[-1].replaced_at
    return float(1 / rate)


def cost_rates(causes: Causes, overall: float | None, by_make: dict) -> np.ndarray:
    """True long-run cost rates: as advised, at best, and as now. No advice leaves things as now."""
    part, total = causes.parts[-1], np.zeros(3)
    for make, stretch in (("A", 1.0), ("B", causes.better_make)):
        rates = _cost_by_age(causes, replace(part, scale=part.scale * stretch))
        advised = by_make.get(make, overall) or part.replaced_at
        total += (
            np.interp(advised, _AGES, rates),
            rates.min(),
            np.interp(part.replaced_at, _AGES, rates),
        )
    return total


def _cost_by_age(causes: Causes, part: Part) -> np.ndarray:
    """The cost an hour of renewing at each of _AGES, by renewal–reward, averaged over assets."""
    own = np.ones(1)
    if causes.frailty:
        own = stats.gamma.ppf((np.arange(40) + 0.5) / 40, 1 / causes.frailty, scale=causes.frailty)
    hazard = own[:, None] * causes.step[1] * part.hazard(_AGES)
    failure_cost = causes.failure_cost / (1 - causes.repeat_share)
    planned_cost = 1 + causes.harm * failure_cost
    same_code = [each for each in causes.parts[:-1] if each.mode == part.mode]
    if not part.is_renewed:
        return ((planned_cost + failure_cost * hazard) / _AGES).mean(axis=0)
    if same_code and not causes.swaps_unit:
        return (
            planned_cost + failure_cost * sum(_renewals(p, _AGES) for p in causes.parts)
        ) / _AGES
    hazard += _AGES * causes.storms * causes.storm_share / YEAR
    hazard += sum(each.hazard(_AGES) for each in same_code)
    swaps = _AGES / causes.parts[0].scale if causes.swaps_unit and not same_code else 0
    survival = np.exp(-hazard - swaps)
    failures = hazard[:, :1] + integrate.cumulative_trapezoid(survival, hazard, initial=0)
    rates = (planned_cost * survival + failure_cost * failures) / _mean_life(hazard + swaps)
    return rates.mean(axis=0)


def _mean_life(hazard: np.ndarray) -> np.ndarray:
    """Of lives cut short at each of _AGES."""
    return _AGES[0] + integrate.cumulative_trapezoid(np.exp(-hazard), _AGES, initial=0)


def _renewals(part: Part, ages: np.ndarray) -> np.ndarray:
    """The renewal function, by summing the convolutions of the law."""
    grid = np.linspace(0, 8 * part.scale, 801)
    chances = -np.diff(np.exp(-part.hazard(np.append(0, grid + grid[1] / 2))))
    nth, total = chances, chances
    for _ in range(20):
        nth = np.convolve(nth, chances)[: len(grid)]
        total = total + nth
    beyond = (ages - grid[-1]).clip(0) / _mean_life(part.hazard(_AGES))[-1]
    return np.interp(ages, grid + grid[1] / 2, total.cumsum()) + beyond


def _renewal_density(part: Part) -> float:
    return float(np.diff(_renewals(part, HOURS + np.array([-500, 500])))[0] / 1000)
