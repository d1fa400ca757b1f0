"""Each part of one fitted model, put into words."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from fleetlife.analytics.episodes import YEAR
from fleetlife.analytics.intensity.figures import (
    share_of_worst_fifth,
    shock_share,
    widest_group_ratio,
)
from fleetlife.analytics.intensity.model import STEEP_RISE, IntensityModel, Stages
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.wording import Units, bounded, change, share, times
from fleetlife.transforms.analyses.model.subjects import Modelled

# With fewer failures an asset, a burst and a bad asset leave the same record.
_FAILURES_TO_TELL_ASSETS = 3
# Few real fixes remove more than four failures in five.
_SUSPECT_FALL = 0.2
# Assets so nearly alike that the worst fifth have less of the failures need no attention.
_NOTABLE_WORST_SHARE = 0.24
# Shocks need attention if they make this share of failures, or one stops this share of the assets
# and at least so many.
_NOTABLE_SHOCK_SHARE, _NOTABLE_SHOCK, _MANY_ASSETS = 0.02, 0.25, 10
_FIRST_DAYS = 3
_REPAIRS = {
    "renewal": "each repair makes the part new",
    "swap": "any failure makes the whole unit new",
    "age": "repairs leave an asset as old as it was",
    "virtual": "repairs take off only part of the age",
}
_PLANNED_WORK = {
    "nothing": "planned work makes nothing new",
    "mode": "planned work on a part makes it new",
    "asset": "any planned work makes the whole unit new",
}


@dataclass(frozen=True)
class Finding:
    """A row of `findings`, less its fleet and mode."""

    code: str
    measure: str
    estimate: Estimate
    message: str
    found_at: datetime | None = None
    attribute: str | None = None


def model_findings(fitted: Modelled, units: Units, confidence: float) -> list[Finding]:
    """All that the model holds beyond like assets at a constant rate."""
    return [
        *_ageing(fitted, units),
        *_steps(fitted, units),
        *_calendar(fitted, units),
        *_shocks(fitted, units, confidence),
        *_repeats(fitted.model, units),
        *_groups(fitted),
        *_frailty(fitted),
    ]


def rival_clock(model: IntensityModel) -> str:
    """A sentence on what else fits the data, with a space before it; empty if nothing does."""
    clock, rival = model.clock, model.rival
    if rival is None:
        return ""
    names, agree = {clock.name, rival.name}, clock.repairs_renew == rival.repairs_renew
    if agree and "virtual" in names and clock.planned_renews == rival.planned_renews:
        return ""
    if rival.name != clock.name:
        one, other, setting = _REPAIRS[clock.name], _REPAIRS[rival.name], "clock"
    else:
        one, other = (_PLANNED_WORK[each.planned_renews] for each in (clock, rival))
        setting = "planned_renews"
    return (
        f" This assumes that {one}; the data fit almost as well if {other}. "
        f"The setting `{setting}` settles it."
    )


def _is_sparse(fitted: Modelled) -> bool:
    return fitted.model.failures < _FAILURES_TO_TELL_ASSETS * len(fitted.subject.assets)


def _ageing(fitted: Modelled, units: Units) -> Iterator[Finding]:
    model = fitted.model
    if model.stages and (model.stages.early or not model.is_adequate):
        yield from _stages(model.stages, units)
        return
    # A hazard that fails its test of fit states no cause. A trend over the years is only a count.
    if model.shape is None or (model.clock.renewed_by and not model.is_adequate):
        return
    clock, rises = model.clock, model.shape.value > 1
    effect = by_doubling(model.shape)
    renewal = "any failure" if clock.name == "swap" else "a repair"
    renewal += "" if clock.planned_renews == "nothing" else " or planned work"
    if not rises and not model.keeps_falling:
        return
    if not rises and clock.renewed_by:
        code, message = "early_failures", _clustering(fitted, model.shape, renewal, units)
    elif rises and clock.repairs_renew:
        code = "wear_out"
        message = f"Wear-out: the failure rate {effect} each time the age since {renewal} doubles."
        message += _first_tenth(fitted, model.shape.value, units)
    else:
        code, message = "trend", _trend_with_age(model, effect, rises) + _turnover(fitted)
    if clock.name == "virtual" and rises:
        message += f" A repair leaves about {share(clock.age_kept)} of the age gained."
    yield Finding(code, "shape", model.shape, message + rival_clock(model) * rises)


def _stages(stages: Stages, units: Units) -> Iterator[Finding]:
    """What the observed hazard shows, where one Weibull law does not describe it."""
    beyond = f"Beyond {units.age(stages.turn)}, the" if stages.turn else "The"
    if stages.early:
        message = (
            f"Early failures: after a repair the failure rate {by_doubling(stages.early)} each "
            f"time the age doubles, until about {units.age(stages.turn)}. Check workmanship and "
            "the quality of spares."
        )
        yield Finding("early_failures", "shape", stages.early, message)
    message = (
        f"Wear-out: the failure rate rises with the age since a repair. {beyond} rate "
        f"{by_doubling(stages.late)} on average each time that age doubles."
    )
    yield Finding("wear_out", "shape", stages.late, message)


def by_doubling(shape: Estimate) -> str:
    """How a Weibull hazard moves when the age doubles, as in "rises 4-fold (3.2 to 5)"."""
    return change(shape.mapped(lambda each: 2 ** (each - 1)), "rises", "falls")


def _clustering(fitted: Modelled, shape: Estimate, renewal: str, units: Units) -> str:
    model, episodes = fitted.model, fitted.subject.reported
    # Two ages that the log covers and can tell apart.
    usual = np.median(episodes.life[episodes.failed])
    soon = float(f"{max(usual / 10, np.median(episodes.resolution), 1e-3):.2g}")
    ratio = shape.mapped(lambda each: 10 ** (1 - each))
    cause = "Faults that a repair leaves or brings in would do this"
    if model.clock.planned_renews != "nothing":
        renewal = renewal if model.clock.name in ("renewal", "swap") else "planned work"
        cause = "Faults that the work finds, leaves or brings in would do this"
    hidden = _is_sparse(fitted) and model.frailty_variance is None
    return (
        f"Failures cluster after {renewal}: they are {bounded(ratio, times, ' times as likely')} "
        f"after {units.life(soon)} as after {units.life(10 * soon)}. {cause}"
        f"{', and so would unlike assets; the log cannot tell which' if hidden else ''}."
    )


def _first_tenth(fitted: Modelled, shape: float, units: Units) -> str:
    """B10, where one figure serves the whole fleet and the ages observed reach it."""
    model, episodes = fitted.model, fitted.subject.reported
    b10 = model.scale.value * (-np.log(0.9)) ** (1 / shape)
    if model.groups or model.clock.age_kept or model.calendar.dwindles:
        return ""
    reached = episodes.ages(model.clock)[0] + episodes.life
    beyond = ", which is beyond the ages seen" if b10 > reached.max() else ""
    return f" On an average asset, a tenth wear out by {units.age(b10)}{beyond}."


def _trend_with_age(model: IntensityModel, effect: str, rises: bool) -> str:
    pace = "faster" if rises else "more slowly"
    if model.clock.planned_renews != "nothing":
        return (
            f"Failures come faster with the time since planned work: the rate {effect} each time "
            "that doubles."
        )
    if model.age_or_calendar:
        return (
            f"Failures come {pace} over time: the rate {effect} each time the life used doubles. "
            "The assets are too alike in age, or their ages unknown, to tell ageing from a change "
            "in use, upkeep or recording."
        )
    return f"Failures come {pace} as assets get older: the rate {effect} each time age doubles."


def _steps(fitted: Modelled, units: Units) -> Iterator[Finding]:
    model = fitted.model
    steps = [step for step in model.calendar.steps if not _is_settling(fitted, step.day.value)]
    if not steps:
        return
    if model.rises_from_new:
        if model.shape is None or model.clock.repairs_renew:
            yield _rise_from_new(fitted, units)
        return
    # The latest step sets today's rate; those before it are its history.
    *earlier, step = steps
    ratio = step.ratio.mapped(lambda each: each**model.rate_power)
    day, first, last = (units.date(each) for each in step.day)
    when = f"around {day}" + (f", between {first} and {last}" if first != last else "")
    if ratio.value < _SUSPECT_FALL and fitted.subject.mode is None:
        message = (
            f"The log thins out {when}: recorded failures {change(ratio)}. Do not read that as "
            "an improvement until missing records and idle assets are ruled out."
        )
    else:
        message = (
            f"The failure rate {change(ratio)} {when}. Look for what changed then, in the assets, "
            f"their use or {'how this mode is coded' if fitted.subject.mode else 'the recording'}."
        )
        message += _turnover(fitted)
    if earlier:
        moves = (
            f"{'rose' if each.ratio.value > 1 else 'fell'} around {units.date(each.day.value)}"
            for each in earlier
        )
        message += f" Before that, the rate {' and '.join(', '.join(moves).rsplit(', ', 1))}."
    yield Finding("rate_change", "rate_ratio", ratio, message, units.instant(step.day.value))


def _is_settling(fitted: Modelled, day: float) -> bool:
    """Whether wearing parts' ages were mostly unknown until then, which can pass for a step."""
    model, episodes = fitted.model, fitted.subject.reported
    if model.rate_power == 1:
        return False
    before = (np.minimum(episodes.day_to, day) - episodes.day_from).clip(0)
    return bool(before @ episodes.ages(model.clock)[1] < before.sum() / 2)


def _rise_from_new(fitted: Modelled, units: Units) -> Finding:
    """Steps that stand for the ageing of assets which were new together."""
    rises = [step for step in fitted.model.calendar.steps if step.ratio.value > 1]
    first, last = rises[0], rises[-1]
    message = (
        "Failures came faster as the assets aged from new: there were hardly any before "
        f"{units.date(first.day.value)}. The assets were new together, so this assumes that age "
        "is the cause, and not a change in use, upkeep or recording."
    )
    return Finding("trend", "rate_ratio", last.ratio, message, units.instant(last.day.value))


def _turnover(fitted: Modelled) -> str:
    """The rival of assets that were not observed throughout, where the log cannot test it."""
    indices = fitted.subject.indices
    is_undated = indices.get("asset_basis") in ("log", "size") and len(fitted.subject.assets) > 1
    if not (is_undated and _is_sparse(fitted)) or fitted.subject.mode is not None:
        return ""
    return " Assets that came or went would look the same; a register with dates would tell."


def _calendar(fitted: Modelled, units: Units) -> Iterator[Finding]:
    model, calendar = fitted.model, fitted.model.calendar
    power = model.rate_power
    if calendar.drift and STEEP_RISE not in model.disputes:
        # A ratio is not carried beyond the time observed.
        days = np.ptp(fitted.subject.reported.day_to)
        ratio = calendar.drift.mapped(lambda each: each ** (power * min(days / YEAR, 1)))
        measure, time = (
            ("yearly_ratio", "a year") if days >= YEAR else ("rate_ratio", f"in {days:.0f} days")
        )
        message = f"Over time the failure rate {change(ratio, 'rises', 'falls')} {time}."
        if model.age_or_calendar:
            message += " The log cannot tell ageing from a change in use, upkeep or recording."
        yield Finding("trend", measure, ratio, message + _turnover(fitted))
    if season := calendar.season:
        ratio = season.amplitude.mapped(lambda each: np.exp(2 * each * power))
        peak, trough = (f"{units.instant(season.peak_day + days):%B}" for days in (0, 182.6))
        message = (
            f"Failures follow the seasons: they come {bounded(ratio, times, ' times as often')} "
            f"around {peak} as around {trough}."
        )
        yield Finding("seasonal", "rate_ratio", ratio, message)


def _shocks(fitted: Modelled, units: Units, confidence: float) -> Iterator[Finding]:
    shocks = fitted.model.calendar.shocks
    if not shocks:
        return
    count, part = len(shocks), shock_share(fitted.model, fitted.subject.reported, confidence)
    long_run = f" ({share(part.lower)} to {share(part.upper)} in the long run)" if count > 1 else ""
    worst = max(shocks, key=lambda shock: shock.failures)
    is_wide = worst.failures >= max(_NOTABLE_SHOCK * worst.assets_at_risk, _MANY_ASSETS)
    if part.value < _NOTABLE_SHOCK_SHARE and not is_wide:
        return
    cause = "Look for a shared cause, such as power, weather, an inspection or a batch of entries."
    if worst.day_from < _FIRST_DAYS:
        cause = "The log had just begun, so these may be earlier faults that were entered then."
    message = (
        f"Many assets failed together {'once' if count == 1 else f'on {count:,} occasions'}, "
        f"which made {share(part.value)} of failures{long_run}. "
        f"{'That' if count == 1 else 'The largest'} was on {units.date(worst.day_from)}, with "
        f"{worst.failures:,} failures among {worst.assets_at_risk:,} assets. {cause}"
    )
    yield Finding("common_cause", "share", part, message, units.instant(worst.day_from))


def _repeats(model: IntensityModel, units: Units) -> Iterator[Finding]:
    is_bathtub = model.stages and model.stages.early
    if (repeats := model.early_excess or model.repeats) and not is_bathtub:
        message = (
            f"Failures cluster after a repair: {bounded(repeats.share, share, ' of repairs')} are "
            f"followed by another failure within {units.age(float(f'{repeats.window:.2g}'))}, "
            "on top of those that chance explains. "
            "Check whether repairs cure the fault, and whether one fault is logged twice."
        )
        message += " Spells of hard use would look the same." if model.early_excess else ""
        yield Finding("repeat_failures", "share", repeats.share, message)


def _groups(fitted: Modelled) -> Iterator[Finding]:
    for column in fitted.model.groups:
        worst, best, ratio = widest_group_ratio(fitted.model, column)
        if worst != best and np.isfinite(ratio).all():
            values = fitted.subject.values[column]
            size = (
                f"“{values[worst]}” fails {bounded(ratio, times, ' times as often')} as "
                f"“{values[best]}”."
            )
            if rivals := fitted.model.rival_columns.get(column):
                message = (
                    f"Assets differ by {' or by '.join(sorted([column, *rivals]))}, and the log "
                    f"cannot tell which. By {column}, {size} Assets that break the pattern, or "
                    "are moved, would decide."
                )
                yield Finding("unlike_assets", "rate_ratio", ratio, message)
            else:
                message = f"Assets differ by {column}: {size}{_use(fitted)}"
                yield Finding("unlike_assets", "rate_ratio", ratio, message, attribute=column)


def _use(fitted: Modelled) -> str:
    """Without a meter, a busy asset cannot be told from a bad one."""
    return "" if fitted.subject.has_meter else " With no meter, harder use would look the same."


def _frailty(fitted: Modelled) -> Iterator[Finding]:
    model = fitted.model
    if model.frailty_variance is None:
        return
    worst = share_of_worst_fifth(model.frailty_variance, model.rate_power)
    if worst.value < _NOTABLE_WORST_SHARE:
        return
    beyond = f", even allowing for {' and '.join(model.groups)}" if model.groups else ""
    message = (
        f"Some assets fail more than others{beyond}: in the long run the worst fifth have "
        f"{bounded(worst, share, ' of the failures')}."
    )
    if _is_sparse(fitted):
        message += " With so few failures an asset, passing bursts would look the same."
    message += _use(fitted)
    yield Finding("unlike_assets", "frailty_variance", model.frailty_variance, message)
