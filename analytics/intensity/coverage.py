"""Other readings of when a fleet was at risk and watched, and the tests that call for them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import Clock, Episodes

# Multiples of this, less their whole parts, fill the unit interval evenly.
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True)
class Coverage:
    """How a record is read. The default takes it as it stands.

    Attributes:
        since, until: The days between which the log is complete, if it is not so throughout.
        from_first, to_last: Whether an asset is observed only from its first record, and only up
            to its last. Such a record sets the window, and so is left out.
        last_counts: The share of last records that count all the same. Lives that wear out end
            sooner than a constant rate would have it, so a fair count leaves fewer out.
        round_days: The period of the rounds on which faults are found; 0 if they show at once.
    """

    since: float | None = None
    until: float | None = None
    from_first: bool = False
    to_last: bool = False
    last_counts: float = 0.0
    round_days: float = 0.0

    def of(self, episodes: Episodes) -> Episodes:
        """The same rows, with the life and the events that this reading trusts."""
        if replace(self, round_days=0.0) != Coverage():
            size = len(episodes.first)
            start = np.full(size, -np.inf if self.since is None else self.since)
            end = np.full(size, np.inf if self.until is None else self.until)
            first, last = first_and_last_records(episodes, self.since, self.until)
            if self.from_first:
                start = np.nan_to_num(first, nan=np.inf)
            if self.to_last:
                counts = last.argsort().argsort() * _GOLDEN % 1 < self.last_counts
                end = np.nan_to_num(last + 1e-6 * counts, nan=-np.inf)
            episodes = episodes.within(start, end)
        return _before_rounds(episodes, self.round_days) if self.round_days else episodes


def first_and_last_records(
    episodes: Episodes, since: float | None = None, until: float | None = None
) -> tuple[Floats, Floats]:
    """By asset: the days of its first and last failure or planned job; NaN if it has none."""
    days = np.where(_is_record(episodes), episodes.day_to, np.nan)
    days[(days <= (-np.inf if since is None else since)) | (days >= (until or np.inf))] = np.nan
    return np.fmin.reduceat(days, episodes.first), np.fmax.reduceat(days, episodes.first)


def _is_record(episodes: Episodes) -> Flags:
    return episodes.ends_in_any(episodes.ends_in)


def silent_ends(episodes: Episodes, expected: Floats) -> tuple[bool, bool]:
    """Whether the assets are too long silent before their first record, and after their last.

    Whatever an asset's own rate, all its n records miss a share s of what is `expected` by row
    with the chance (1 − s)ⁿ. Fisher's method combines these. Bursts leave longer silences and
    regular lives shorter ones, by the factor (1 + cv²) ÷ 2 of the gaps, which is allowed for.
    """
    is_record = _is_record(episodes)
    records, total = episodes.by_asset(is_record.astype(float)), episodes.by_asset(expected)
    earlier = is_record.cumsum() - is_record
    rank = earlier - earlier[episodes.first][episodes.asset]
    is_between = (rank > 0) & (rank < records[episodes.asset])
    is_tested = (records > 0) & (total > 0)
    if is_between.sum() < thresholds.FEWEST_FAILURES_FOR_CALENDAR:
        return False, False
    spread = _mean_square_gap(episodes, expected * is_between, earlier, records - 1) / 2

    def is_silent(rows: Flags, bursts: float) -> bool:
        share = episodes.by_asset(expected * rows)[is_tested] / total[is_tested]
        surprise = -records[is_tested] @ np.log1p(-share.clip(0, 0.999))
        return bool(
            special.gammaincc(is_tested.sum(), surprise / bursts) < thresholds.UNOBSERVED_LEVEL
        )

    # A new part waits a whole life for its first failure, however regular its lives are.
    late = is_silent(rank == 0, max(spread, 1.0))
    return late, is_silent(rank == records[episodes.asset], spread)


def _mean_square_gap(episodes: Episodes, lengths: Floats, gap: Indices, gaps: Floats) -> float:
    """1 + cv² of the gaps between an asset's records; 2 at a constant rate (Greenwood, 1946)."""
    total, number = episodes.by_asset(lengths), gap + episodes.asset
    squares = episodes.by_asset(lengths * np.bincount(number, lengths)[number])
    is_used = (gaps > 1) & (total > 0)
    # Of m exponential gaps, the squared shares add up to 2 ÷ (m + 1) on average.
    scaled = squares[is_used] / total[is_used] ** 2 * (gaps[is_used] + 1)
    return float(np.average(scaled, weights=gaps[is_used] - 1)) if is_used.any() else 2.0


# Shorter rounds differ little from a log of dates, which is allowed for already.
_SHORTEST_ROUND = 5.0
_PERIODS, _MOST_GAPS = 400, 100


def round_days(episodes: Episodes, clock: Clock) -> float:
    """The period of the rounds on which failures are found, in days; 0 if there are none.

    The gaps between an asset's failures are then whole periods, and not nearly always the same
    number of them, as they would be for a part that wears out punctually. Planned renewals make
    such gaps too, so the ages on the model's `clock` must keep to the period as well.
    """
    days, asset = episodes.day_to[episodes.failed], episodes.asset[episodes.failed]
    gaps = np.diff(days)[np.diff(asset) == 0]
    long = np.sort(gaps[gaps >= _SHORTEST_ROUND])
    if len(long) < max(thresholds.FEWEST_GAPS_FOR_ROUNDS, len(gaps) / 2):
        return 0.0
    long = long[:: 1 + len(long) // _MOST_GAPS]
    shortest = long[len(long) // 20]
    periods = np.geomspace(max(shortest / 3, _SHORTEST_ROUND), 1.5 * shortest, _PERIODS)
    fits = np.cos((2 * np.pi * long / periods[:, None]).astype(np.float32)).mean(axis=1)
    # Half of a period fits its gaps too.
    turns = np.round(long / periods[fits >= 0.95 * fits.max()].max(initial=periods[0]))
    is_varied = np.unique(turns, return_counts=True)[1].max() < 0.8 * len(long)
    if fits.max() < thresholds.LEAST_ROUND_FIT or not is_varied:
        return 0.0
    period, in_days = long.sum() / turns.sum(), episodes.day_to - episodes.day_from
    ages = (replace(episodes, life=in_days).ages(clock)[0] + in_days)[episodes.failed]
    is_planned = clock.planned_renews != "nothing"
    keeps_to_it = np.cos(2 * np.pi * ages / period).mean() >= thresholds.LEAST_ROUND_FIT
    return float(period) if keeps_to_it or not is_planned else 0.0


def _before_rounds(episodes: Episodes, days: float) -> Episodes:
    """Move each failure back into the time since the round before, as a constant rate would."""
    failed, length = episodes.failed, np.maximum(episodes.day_to - episodes.day_from, days)
    unseen = failed * episodes.life * days / length
    rate = failed.sum() / (episodes.life.sum() - unseen.sum() / 2)
    luck = (0.5 + _GOLDEN * episodes.day_to.argsort(kind="stable").argsort()) % 1
    within = -np.log1p(luck * np.expm1(-rate * unseen)) / rate
    return replace(episodes, life=episodes.life - unseen + within)
