"""The readings of age that a fleet's records leave open."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from fleetlife.analytics.intensity.design import TimeAtRisk
from fleetlife.analytics.intensity.episodes import Clock, Episodes, Event

ClockName = Literal["renewal", "swap", "age", "virtual"]
PlannedRenews = Literal["nothing", "mode", "asset"]
# Kijima's q is profiled over these. Its effect goes with the logarithm, as repairs add up.
AGES_KEPT = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)


class Reading(NamedTuple):
    """A clock, and whether the ages that no record gives are taken as zero at the start."""

    clock: Clock
    starts_new: bool


def readings_of(episodes: Episodes, name: str | None, planned_renews: str | None) -> list[Reading]:
    """The readings that differ on these episodes, plainest first. A setting fixes its part."""

    def occurs(event: Event) -> bool:
        return event in episodes.ends_in and bool(episodes.ends_in[event].any())

    names: list[ClockName] = [each for each in get_args(ClockName) if each == name]
    may_swap = occurs("other_failure") and not episodes.has_parts
    names = names or (["renewal", "swap", "age"] if may_swap else ["renewal", "age"])
    open_to = {"nothing": True, "mode": occurs("planned"), "asset": occurs("other_planned")}
    plans: list[PlannedRenews] = [
        each
        for each in get_args(PlannedRenews)
        if each == planned_renews or (planned_renews not in open_to and open_to[each])
    ]
    if name == "virtual":
        return [reading for plan in plans for reading in virtual_readings(episodes, plan)]
    return [r for each in names for plan in plans for r in starts(episodes, Clock(each, plan))]


def virtual_readings(episodes: Episodes, planned_renews: PlannedRenews) -> list[Reading]:
    """Kijima's clock at each of `AGES_KEPT`."""
    return [starts(episodes, Clock("virtual", planned_renews, q))[-1] for q in AGES_KEPT]


def starts(episodes: Episodes, clock: Clock) -> list[Reading]:
    """What the ages on a clock may have been when observation began."""
    unknown = np.isnan(episodes.entry_ages(clock))
    found = [Reading(clock, False)]
    if (unknown & (episodes.entry_age > 0)).any():
        found.append(Reading(Clock(clock.name, clock.planned_renews, clock.age_kept, True), False))
    # An asset that the register shows to be older may have been renewed, but hardly on that day.
    if (unknown & np.isnan(episodes.entry_age)).any():
        found.append(Reading(clock, True))
    return found


def is_renewing(clock: Clock) -> bool:
    """Whether age on it starts again and again, so that it cannot mimic the calendar."""
    return bool(clock.renewed_by)


def follows_calendar(risk: TimeAtRisk, clock: Clock) -> bool:
    """Whether the date explains nine tenths of the variance of the ages at failure."""
    days = risk.episodes.day_to[risk.failed]
    ages = (risk.ages(clock)[0] + risk.episodes.life)[risk.failed]
    if is_renewing(clock) or not days.std() * ages.std() > 0:
        return False
    return bool(np.corrcoef(days, ages)[0, 1] ** 2 > 0.9)
