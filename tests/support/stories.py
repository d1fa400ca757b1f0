"""Ordinary stories of simulated fleets, each with varied parameters and with what is true of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tests.support.story_fleets import HOURS, YEAR, Causes, Part, simulate

Rng = np.random.Generator


@dataclass(frozen=True)
class Story:
    """A fleet's causes, its log and its register.

    Attributes:
        also_true: Codes that are right though no cause names them, and need not be found.
        is_idle: Whether assets stand idle unrecorded, so that the log's hours are not their ages.
    """

    causes: Causes
    log: pl.DataFrame
    register: pl.DataFrame
    also_true: frozenset[str] = frozenset()
    is_idle: bool = False

    @property
    def shows_best_policy(self) -> bool:
        """Not if the asset as a whole ages, and no register says how old it is."""
        return not self.is_idle and (self.causes.is_dated or "trend" not in self.findings)

    @property
    def findings(self) -> set[str]:
        """The codes that a right analysis reports, for the fleet or for one of its modes."""
        causes = self.causes
        ageing = [part for part in causes.parts if part.shape > 1]
        # Parts that have no codes, and are renewed one at a time, age the asset as a whole.
        is_pooled = len(ageing) > 1 and not causes.swaps_unit and ageing[0].mode is None
        holds = {
            "wear_out": any(part.is_renewed for part in ageing) and not is_pooled,
            "early_failures": any(part.shape < 1 for part in causes.parts),
            "trend": any(not part.is_renewed for part in ageing) or is_pooled,
            "unlike_assets": causes.frailty > 0 or causes.better_make != 1 or causes.dust != 1,
            "rate_change": causes.step[1] != 1,
            "seasonal": causes.season > 0,
            "common_cause": causes.storms > 0,
            "repeat_failures": causes.repeat_share > 0,
        }
        return {code for code, is_true in holds.items() if is_true}


def near(rng: Rng, value: float, factor: float = 1.3) -> float:
    return value * factor ** rng.uniform(-1, 1)


def _fleet(rng: Rng, assets: int, *parts: Part) -> Causes:
    """Half the fleets are new when the log begins, and half are older and have no dates."""
    is_new = bool(rng.random() < 0.5)
    oldest = 0.0 if is_new else 3 * YEAR
    return Causes(round(near(rng, assets)), parts, oldest=oldest, is_dated=is_new)


def _steady(rng: Rng, assets: int = 40, mtbf: float = 2500) -> Causes:
    return _fleet(rng, assets, Part(None, 1, near(rng, mtbf, 1.6)))


def _wear_out(rng: Rng) -> Causes:
    return _fleet(rng, 40, Part(None, near(rng, 2.8), near(rng, 4000)))


def _early_failures(rng: Rng) -> Causes:
    return _fleet(rng, 40, Part(None, near(rng, 0.62, 1.12), near(rng, 1800)))


def _preventive(rng: Rng) -> Causes:
    scale = near(rng, 5000)
    return _fleet(rng, 50, Part("seal", near(rng, 3, 1.2), scale, True, near(rng, 0.4) * scale))


def _two_makes(rng: Rng) -> Causes:
    fleet = _fleet(rng, 40, Part(None, near(rng, 3), near(rng, 1500)))
    return replace(fleet, better_make=near(rng, 6, 1.5))


def _minimal_repair(rng: Rng) -> Causes:
    shape = near(rng, 2.5, 1.2)
    part = Part(None, shape, HOURS / near(rng, 12) ** (1 / shape), is_renewed=False)
    return Causes(round(near(rng, 40)), (part,), is_dated=bool(rng.random() < 0.5))


def _ageing_register(rng: Rng) -> Causes:
    shape, middle = near(rng, 2.3, 1.2), 9.5 * YEAR
    scale = middle / (near(rng, 10) * middle / (shape * HOURS)) ** (1 / shape)
    return Causes(round(near(rng, 80)), (Part(None, shape, scale, False),), oldest=15 * YEAR)


def _gearboxes(rng: Rng) -> Causes:
    parts = Part("sensor", 1, near(rng, 9000)), Part("gearbox", near(rng, 6, 1.2), 48_000)
    return Causes(round(near(rng, 200, 1.2)), parts, is_dated=bool(rng.random() < 0.5))


def _swapped_unit(rng: Rng) -> Causes:
    parts = Part("board", 1, near(rng, 9000)), Part("bearing", near(rng, 4), near(rng, 6000))
    return replace(_fleet(rng, 60, *parts), swaps_unit=True)


def _unlike(fleet: Causes, rng: Rng) -> Causes:
    return replace(fleet, frailty=near(rng, 0.8, 1.5))


def _step(fleet: Causes, rng: Rng) -> Causes:
    ratio = near(rng, 3.5) ** rng.choice([-1, 1], p=[0.7, 0.3])
    return replace(fleet, step=(24 * near(rng, 250, 1.5), ratio))


def _seasonal(fleet: Causes, rng: Rng) -> Causes:
    return replace(fleet, season=near(rng, 0.55))


def _storms(fleet: Causes, rng: Rng) -> Causes:
    return replace(fleet, storms=near(rng, 3), storm_share=near(rng, 0.55))


def _repeats(fleet: Causes, rng: Rng) -> Causes:
    return replace(fleet, repeat_share=near(rng, 0.25))


def _story(
    base: Callable[[Rng], Causes], *twists: Callable[[Causes, Rng], Causes]
) -> Callable[[Rng], Story]:
    def tell(rng: Rng) -> Story:
        causes = base(rng)
        for twist in twists:
            causes = twist(causes, rng)
        return Story(causes, *simulate(causes, rng))

    return tell


STORIES = {
    "constant": _story(_steady),
    "wear_out": _story(_wear_out),
    "early_failures": _story(_early_failures),
    "preventive": _story(_preventive),
    "unlike": _story(lambda rng: _steady(rng, 60), _unlike),
    "two_makes": _story(_two_makes),
    "minimal_repair": _story(_minimal_repair),
    "ageing_register": _story(_ageing_register),
    "step": _story(lambda rng: _steady(rng, mtbf=1200), _step),
    "seasonal": _story(_steady, _seasonal),
    "storms": _story(lambda rng: _steady(rng, 50, 4000), _storms),
    "gearboxes": _story(_gearboxes),
    "swapped_unit": _story(_swapped_unit),
    "repeats": _story(_wear_out, _repeats),
    "dates_only": _story(lambda rng: replace(_steady(rng, 5, 80), date_only=True)),
    "mixed_repairs": _story(lambda rng: replace(_steady(rng), long_repairs=0.05)),
    "unlike+wear_out": _story(_wear_out, _unlike),
    "unlike+step": _story(lambda rng: _steady(rng, mtbf=1200), _unlike, _step),
    "seasonal+ageing": _story(_ageing_register, _seasonal),
    "storms+wear_out": _story(_wear_out, _storms),
}
