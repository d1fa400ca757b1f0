"""How parts fail and are repaired. A life's parameters may be arrays, one element to a draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fleetlife.analytics.arrays import Floats

if TYPE_CHECKING:  # the laws bring in SciPy, which a model of plain rates does without
    from fleetlife.analytics.life.laws import Law

Values = Floats | float


@dataclass(frozen=True)
class ConstantRate:
    """An exponential life, with `per_hour` failures an hour."""

    per_hour: float

    def hazard(self, hours: Values) -> Floats:
        """The cumulative hazard λt: −ln of the probability of lasting `hours`."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(np.equal(hours, 0), 0.0, np.multiply(hours, self.per_hour))

    def mean_hours(self) -> Values:
        """The mean life, 1 ÷ λ."""
        return 1 / self.per_hour if self.per_hour else np.inf


@dataclass(frozen=True, eq=False)
class AgeingLife:
    """A life law in its own unit, of which each hour uses up `usage_per_hour`."""

    law: "Law"
    age: float | None = 0.0  # None for a part met at a random moment of its life
    usage_per_hour: float = 1.0

    def hazard(self, hours: Values) -> Floats:
        """The cumulative hazard over the next `hours`: H(age + usage) − H(age).

        At an unknown age it is that of a renewal process's equilibrium residual life (Cox, 1962).
        """
        used = np.atleast_1d(hours) * self.usage_per_hour
        with np.errstate(all="ignore"):
            if self.age is None:
                cumulative = self.law.residual_cumulative_hazard(used)
            else:
                start = self.law.cumulative_hazard(np.full(1, self.age))
                cumulative = self.law.cumulative_hazard(self.age + used) - start
        # Only an overflow, far beyond any survivor, gives NaN.
        return np.where(used == 0, 0.0, np.where(np.isnan(cumulative), np.inf, cumulative.clip(0)))

    def mean_hours(self) -> Values:
        """The mean life in hours of a part that starts new, as it does after each repair."""
        with np.errstate(over="ignore"):
            log_mean = self.law.log_area() + self.law.cumulative_hazard(np.zeros(1))
            return np.exp(log_mean) / self.usage_per_hour


Life = ConstantRate | AgeingLife


@dataclass(frozen=True, eq=False)
class SystemPart:
    """How one part fails and is repaired.

    Parts that are alike are one object, so that their figures are worked out once.
    """

    life: Life | None
    q: Decimal | None = None  # over the mission, if it was given outright
    repair_hours: Values | None = None
    fleet: str | None = None
    repair_from_fleet: bool = False
    # The life's parameters as they were written, for arbitrary-precision arithmetic.
    written: Mapping[str, Decimal] = field(default_factory=dict)


class ParameterUncertainty(Protocol):
    """The sampling uncertainty of a fleet's fitted parameters."""

    def draw(self, draws: int, rng: np.random.Generator) -> tuple["Law", Floats | None]:
        """A law with parameters of shape (draws,), and as many MTTRs in hours if there is one."""


def drawn_parts(
    parts: Sequence[SystemPart],
    uncertainties: Mapping[str, ParameterUncertainty],
    draws: int,
    seed: int,
) -> list[SystemPart]:
    """The parts, those from a fleet having `draws` draws of its parameters in place of the fit.

    Parts of one fleet share each draw, since an error in the fit is common to them all.
    """
    drawn = {
        fleet: uncertainty.draw(
            draws, np.random.default_rng([seed, int.from_bytes(fleet.encode())])
        )
        for fleet, uncertainty in uncertainties.items()
    }
    changed = {}
    for part in dict.fromkeys(parts):
        if part.fleet in drawn and isinstance(part.life, AgeingLife):
            laws, repair_hours = drawn[part.fleet]
            changed[part] = replace(
                part,
                life=replace(part.life, law=laws),
                repair_hours=repair_hours if part.repair_from_fleet else part.repair_hours,
            )
    return [changed.get(part, part) for part in parts]


def probabilities_at(parts: Sequence[SystemPart], hours: Values) -> tuple[Floats, Floats]:
    """q = 1 − exp(−H) and p = exp(−H) after `hours`, each of shape (parts, times or draws)."""
    hazards = {part: part.life.hazard(hours) for part in dict.fromkeys(parts) if part.life}
    cumulative = _rows(parts, hazards)
    return -np.expm1(-cumulative), np.exp(-cumulative)


def mission_probabilities(
    parts: Sequence[SystemPart], hours: float | None
) -> tuple[Floats, Floats]:
    """q and p over a mission of `hours`, shape (parts, draws). A q given outright is kept."""
    if hours is None:
        q, p = np.empty((2, len(parts), 1))
    else:
        q, p = probabilities_at(parts, hours)
    for row, part in enumerate(parts):
        if part.q is not None:
            q[row], p[row] = float(part.q), float(1 - part.q)
    return q, p


def steady_state_probabilities(parts: Sequence[SystemPart]) -> tuple[Floats, Floats]:
    """Each part's unavailability MTTR ÷ (MTTF + MTTR) and availability, shape (parts, draws).

    A part that is never repaired ends up down.
    """
    ratios: dict[SystemPart, Values] = {}
    with np.errstate(divide="ignore", over="ignore"):
        for part in dict.fromkeys(parts):
            up = part.life.mean_hours() if part.life else 0.0
            ratios[part] = 0.0 if part.repair_hours is None else up / part.repair_hours
        ratio = _rows(parts, ratios)
        return 1 / (1 + ratio), 1 / (1 + 1 / ratio)


def _rows(parts: Sequence[SystemPart], values: Mapping[SystemPart, Values]) -> Floats:
    rows = np.empty((len(parts), max(np.size(value) for value in values.values())))
    for row, part in enumerate(parts):
        rows[row] = values[part]
    return rows
