"""A fitted model of one fleet or mode, after Cook and Lawless (2007).

intensity = asset's own factor × its groups' factors × calendar factor × hazard(age on a clock)
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from fleetlife.analytics.intensity.episodes import Clock


class Estimate(NamedTuple):
    """A value with its two-sided bounds."""

    value: float
    lower: float
    upper: float

    def mapped(self, function: Callable[[float], float]) -> "Estimate":
        """The estimate and its bounds under a rising or a falling function."""
        value, *ends = (float(function(each)) for each in self)
        return Estimate(value, *sorted(ends))


@dataclass(frozen=True)
class Step:
    """From `day` on, the intensity is `ratio` times what it was. Days count from `since`."""

    day: Estimate
    ratio: Estimate


@dataclass(frozen=True)
class Season:
    """The factor exp(amplitude × cos(2π (day − peak_day) ÷ 365.25))."""

    amplitude: Estimate
    peak_day: float


@dataclass(frozen=True)
class Shock:
    """A short time in which many assets failed at once. Its failures are outside the hazard."""

    day_from: float
    day_to: float
    failures: int
    assets_at_risk: int


@dataclass(frozen=True)
class CalendarFactor:
    """What acts on all assets at once. Steps and drift come to 1 at the end of observation."""

    steps: tuple[Step, ...] = ()
    # The factor by which the intensity grows in a year, steadily.
    drift: Estimate | None = None
    season: Season | None = None
    shocks: tuple[Shock, ...] = ()
    # The end of observation, from which the drift is counted back.
    end_day: float = 0.0
    # The variance of monthly failures around the model, over that of a Poisson count.
    dispersion: float = 1.0


@dataclass(frozen=True)
class Repeats:
    """An excess of failures within `window` of a repair, in the life unit."""

    window: float
    # The share of repairs that fail again in it, beyond what the hazard explains.
    share: Estimate
    # The same as a hazard, which is added throughout the window.
    rate: float = 0.0


def unknown_age_power(shape: float) -> float:
    """The power of a group's factor that acts while age is not known.

    Parts that wear out with c times the hazard fail only c^(1 ÷ shape) times as often.
    """
    return 1 / max(shape, 1.0)


@dataclass(frozen=True)
class IntensityModel:
    """The parts that the data clearly support; a part that they do not is None or empty.

    Attributes:
        shape: Of the Weibull hazard; None for a constant one.
        scale: The age at which the cumulative hazard is 1, in the life unit, with every factor
            at 1: for an average asset, at the end of observation.
        shape_range: The shapes that the data allow, also where a constant hazard is kept.
        covariance: Of ln shape and ln scale, 2 × 2.
        frailty_variance: Of the assets' own factors, which are gamma with a mean of 1.
        groups: By register column, each value's factor, in the order of `Episodes.groups`.
        ungrouped: By register column, the factor of assets that have no value in it.
        unknown_age_rate: The constant hazard while age is not known, with every factor at 1.
        keeps_falling: False if a shape below 1 is due to the first days after a repair, or to
            busy spells. `early_excess` then gives the excess over a constant hazard. It is in
            the hazard already, unlike `repeats`.
        starts_new: Whether ages that no record gives are taken to be zero at the start.
        age_or_calendar: Whether the assets are so alike in age that a trend may be either.
        rival: A clock that fits almost as well and would lead to other advice.
        misfit: Kolmogorov's D of the rescaled residuals, and `misfit_p` its p-value.
        is_adequate: False if the misfit is both real and large enough to mislead.
        misfit_cause: If so, its likely cause, as a clause in lower case.
    """

    failures: int
    clock: Clock
    scale: Estimate
    shape: Estimate | None = None
    shape_range: Estimate | None = None
    covariance: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))
    frailty_variance: Estimate | None = None
    groups: dict[str, tuple[Estimate, ...]] = field(default_factory=dict)
    calendar: CalendarFactor = CalendarFactor()
    repeats: Repeats | None = None
    keeps_falling: bool = True
    early_excess: Repeats | None = None
    starts_new: bool = False
    ungrouped: dict[str, float] = field(default_factory=dict)
    unknown_age_rate: float | None = None
    age_or_calendar: bool = False
    rival: Clock | None = None
    loglik: float = 0.0
    misfit: float | None = None
    misfit_p: float | None = None
    is_adequate: bool = True
    misfit_cause: str | None = None
