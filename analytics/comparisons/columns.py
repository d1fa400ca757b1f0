"""Compare the values of each register column, and decide what each is adjusted for."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fleetlife.analytics.comparisons.regression import Contrast, Regression
from fleetlife.analytics.comparisons.tallies import Tallies

FALSE_DISCOVERIES = 0.05
# A column is held equal in the others' comparisons if it adds to them at this level.
_MATTERS = 0.05
# With fewer assets to spare, the scatter between them cannot be measured.
_LEAST_FREEDOM = 3
# Holding age equal widens the bounds this much only where the groups' ages hardly overlap.
_AGE_WIDENING = 2.5
# Smaller differences are in every large fleet, and change no decision.
_LEAST_RATIO = 1.1


@dataclass(frozen=True)
class Comparison:
    """One value against the rest. `contrast` is None if the log cannot give one.

    Attributes:
        adjusted_for: The other columns that are held equal.
        twins: The columns that explain the same failures as well, and so are not held equal.
        follows: The columns held equal that leave this one nothing to vary.
        follows_age: Whether the value's assets are too unlike the rest in age to compare.
    """

    column: str
    value: int
    contrast: Contrast | None
    adjusted_for: tuple[str, ...] = ()
    twins: tuple[str, ...] = ()
    follows: tuple[str, ...] = ()
    follows_age: bool = False
    differs: bool = False


def compare(by_age: Tallies, plain: Tallies, modelled: Collection[str] = ()) -> list[Comparison]:
    """Every value of every column that has two or more in use.

    Args:
        by_age, plain: See `tally`.
        modelled: The columns that the fleet's model prefers to its smooth curves of age. Only these
            are compared where the groups' ages do not overlap.
    """
    fits, plain_fits = _Fits(by_age), _Fits(plain)
    in_use = by_age.exposure.any(axis=1)
    values = {
        column: found
        for column, numbers in sorted(by_age.groups.items())
        if len(found := np.unique(numbers[in_use & (numbers >= 0)]).tolist()) > 1
    }
    kept = fits.that_matter(list(values))
    twins = {(new, old) for new in values for old in kept if fits.can_replace(new, old, kept)}
    comparisons = []
    for column, numbers in values.items():
        own_twins = {other for pair in twins if column in pair for other in pair} - {column}
        others = kept - own_twins - {column}
        fit, flat = fits(others | {column}), plain_fits(others | {column})
        follows = fits.containing(column, others)
        for value in numbers:
            each = Comparison(column, value, None, _ordered(others), _ordered(own_twins), follows)
            if not follows and fit.freedom >= _LEAST_FREEDOM:
                contrast = fit.contrast(column, value)
                each = replace(each, contrast=contrast)
                is_lost = contrast.p_value > FALSE_DISCOVERIES / len(values) / len(numbers)
                narrowest = flat.contrast(column, value, by_wald=True).error
                if is_lost and contrast.error > _AGE_WIDENING * narrowest:
                    fallback = flat.contrast(column, value) if column in modelled else None
                    each = replace(each, contrast=fallback, follows_age=True)
            comparisons.append(each)
    return _with_discoveries(comparisons, {column: len(values[column]) for column in values})


class _Fits:
    """The regressions on any set of columns, each fitted once."""

    def __init__(self, tallies: Tallies) -> None:
        self._fit = cache(lambda columns: Regression(tallies, columns))

    def __call__(self, columns: set[str]) -> Regression:
        return self._fit(_ordered(columns))

    def gain(self, column: str, others: set[str]) -> tuple[float, float]:
        """What a column adds to the others: a statistic and its p-value."""
        return self(others | {column}).gain_over(self(others - {column}))

    def that_matter(self, columns: list[str]) -> set[str]:
        """Add the clearest column while one matters, then drop those that later ones explain."""
        kept: set[str] = set()
        while p_values := {c: self.gain(c, kept)[1] for c in columns if c not in kept}:
            best = min(p_values, key=p_values.__getitem__)
            if p_values[best] > _MATTERS or self(kept | {best}).freedom < _LEAST_FREEDOM:
                break
            kept.add(best)
        for column in sorted(kept):
            if len(kept) > 1 and self.gain(column, kept)[1] > _MATTERS:
                kept.remove(column)
        return kept

    def can_replace(self, new: str, old: str, kept: set[str]) -> bool:
        """Whether `new` explains most of what `old` does, and leaves it nothing clear."""
        if new in kept:
            return False
        left, p_value = self.gain(old, kept | {new})
        return p_value > _MATTERS and left < self.gain(old, kept)[0] / 2

    def containing(self, column: str, others: set[str]) -> tuple[str, ...]:
        """Those of the others that settle this column's value, as a model settles its make."""
        if self(others | {column}).rank > self(others).rank:
            return ()
        return _ordered({c for c in others if self({c, column}).rank == self({c}).rank} or others)


def _ordered(columns: set[str]) -> tuple[str, ...]:
    return tuple(sorted(columns))


def _with_discoveries(found: list[Comparison], values: dict[str, int]) -> list[Comparison]:
    """Benjamini and Hochberg's (1995) procedure, with the same weight for every column.

    The two values of a column are one test, so only its first counts as a discovery.
    """
    firsts = {each.column: each.value for each in reversed(found)}
    is_test = np.array([values[c.column] > 2 or c.value == firsts[c.column] for c in found], bool)
    tests = np.array([values[c.column] if values[c.column] > 2 else 1 for c in found])
    scaled = np.array([c.contrast.p_value if c.contrast else 1.0 for c in found])
    scaled = scaled * tests * len(values)
    ordered = np.sort(scaled[is_test])
    limits = FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1)
    limit = limits[ordered <= limits].max(initial=-1)
    return [
        replace(each, differs=abs(each.contrast.logarithm) > float(np.log(_LEAST_RATIO)))
        if each.contrast and p_value <= limit and each.contrast.p_value <= FALSE_DISCOVERIES
        else each
        for each, p_value in zip(found, scaled, strict=True)
    ]
