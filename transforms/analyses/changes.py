"""Rows of `changes`, `repeat_repairs` and `mode_trends`, with their sentences."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.changes import WAITS, ChangeTrial, mode_trends, trial_of
from fleetlife.analytics.episodes import YEAR, Episodes
from fleetlife.analytics.intensity.fitting import fit_intensity
from fleetlife.analytics.intensity.model import (
    IntensityModel,
    exposures,
    ordinary_failures,
    period_counts,
)
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.repairable.repeats import RepeatShare, repeat_failures
from fleetlife.schemas import wording
from fleetlife.schemas.fields import to_utc
from fleetlife.schemas.settings import Change, Settings
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.findings import (
    CHANGE_TABLES,
    CHANGES,
    FINDINGS,
    MODE_TRENDS,
    REPEAT_REPAIRS,
)
from fleetlife.schemas.wording import Units, bounded, figure, in_quotes, share, times
from fleetlife.transforms.accounting.identities import folded
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, events_of, modelled
from fleetlife.transforms.analyses.model.subjects import FleetEvents, Modelled, Subject
from fleetlife.transforms.frames import from_rows, schema_of

Row = dict[str, Any]

# The wait is given for the first of these ratios that the bounds still allow.
_SIZES = {
    0.5: "a halved rate",
    2.0: "a doubled rate",
    0.75: "a fall of 25%",
    1.25: "a rise of 25%",
    0.9: "a fall of 10%",
    1.1: "a rise of 10%",
}


class _CannotJudgeError(Exception):
    """Its message is the reason, with the mend."""


def changes_of(
    names: Iterable[str], fleets: list[FleetEvents], models: list[Modelled], settings: Settings
) -> pl.DataFrame:
    """A row for each change that the settings declare for the fleets of these `names`."""
    events = {fleet.indices["fleet"]: fleet for fleet in fleets}
    whole = {each.subject.fleet: each.model for each in models if each.subject.mode is None}
    rows = []
    for name in sorted(set(names) & set(settings.fleet)):
        for change in settings.fleet[name].change:
            at = to_utc(change.at, settings.timezone)
            row = {"fleet": name, "name": change.name, "at": at, "mode": change.mode}
            try:
                if name not in whole or events[name].indices["since"] is None:
                    raise _CannotJudgeError("it needs a repairable fleet with dated failures.")
                row |= _judged(change, events[name], whole[name], settings)
            except _CannotJudgeError as reason:
                row |= {"verdict": "unclear", "message": f"It cannot be judged: {reason}"}
            rows.append(row)
    return from_rows(rows, CHANGES)


def _judged(change: Change, fleet: FleetEvents, whole: IntensityModel, settings: Settings) -> Row:
    renews_all = settings.clock_of(fleet.indices["fleet"])[1] == "asset"
    subject = fleet.subject(_mode(change, fleet), fleet.groupings, renews_all)
    clock, renews = subject.clock(settings)
    episodes, day = subject.reported, _day(change, subject, settings)
    changed, unknown = _matched(change.assets, subject.assets, settings.fold_ids)
    if unknown:
        raise _CannotJudgeError(
            f"the fleet's log has no asset {in_quotes(unknown)}. Mend `assets`."
        )
    failed = ordinary_failures(whole.calendar, episodes) > 0
    _check_record(subject, failed, changed, day, settings)
    model = fit_intensity(episodes.before(day), settings.confidence, clock, renews)
    untouched_until, overlapping = _other_changes(change, subject, changed, settings)
    trial = trial_of(episodes, failed, model, day, changed, untouched_until)
    ratio, expected = trial.rate_ratio(settings.confidence)
    before, after = (trial.failures[trial.changed][:, s].sum() for s in (~trial.after, trial.after))
    row: Row = {
        "mode": subject.mode,
        "assets": int(changed.sum()),
        "control_assets": int(trial.life[~trial.changed][:, trial.after].any(axis=1).sum()),
        "failures_before": int(before),
        "failures_after": int(after),
        "expected_after": expected,
        **ratio.columns("rate_ratio"),
        "verdict": "better" if ratio.upper < 1 else "worse" if ratio.lower > 1 else "unclear",
        "extra_failures_per_year": (after - expected) * YEAR / trial.edges[-1],
    }
    if row["verdict"] == "unclear":
        row |= _wait(trial, ratio, settings.confidence)
    return row | {"message": _change_message(row, ratio, overlapping)}


def _mode(change: Change, fleet: FleetEvents) -> str | None:
    if change.mode is None:
        return None
    modes = pl.Series(fleet.named_modes, dtype=pl.String)
    matches = modes.filter(_matched([change.mode], modes, may_fold=True)[0])
    if len(matches) != 1:
        known = f"Its modes are {in_quotes(modes.to_list())}" if len(modes) else "It names no modes"
        raise _CannotJudgeError(f'no failure of the fleet has the mode "{change.mode}". {known}.')
    return matches.item()


def _day(change: Change, subject: Subject, settings: Settings) -> float:
    return (to_utc(change.at, settings.timezone) - subject.indices["since"]) / timedelta(days=1)


def _matched(
    wanted: Sequence[str] | None, known: pl.Series, may_fold: bool
) -> tuple[Flags, list[str]]:
    """Which of `known` are wanted, and the names that match none. An exact match comes first."""
    if wanted is None:
        return np.ones(len(known), bool), []
    names = pl.Series(wanted, dtype=pl.String)
    is_wanted, inexact = known.is_in(names.implode()), names.filter(~names.is_in(known.implode()))
    if may_fold:
        keys, loose = (pl.select(folded(pl.lit(each))).to_series() for each in (known, inexact))
        is_wanted |= keys.is_in(loose.implode())
        inexact = inexact.filter(~loose.is_in(keys.implode()))
    return is_wanted.to_numpy(), inexact.to_list()


def _check_record(
    subject: Subject, failed: Flags, changed: Flags, day: float, settings: Settings
) -> None:
    episodes, units = subject.reported, Units(subject.indices, settings.timezone)
    start, end = episodes.day_from.min(), episodes.day_to.max()
    if not start + thresholds.FEWEST_DAYS_BEFORE_CHANGE <= day < end:
        raise _CannotJudgeError(
            f"the log runs from {units.date(start)} to {units.date(end)}, and `at` must lie "
            f"within it, at least {thresholds.FEWEST_DAYS_BEFORE_CHANGE} days after its start."
        )
    if not exposures(episodes, np.array([start, day, end]))[changed].any(axis=0).all():
        raise _CannotJudgeError("the changed assets were not in use both before and after it.")
    earlier = failed & (episodes.day_to < day)
    fewest = thresholds.FEWEST_FAILURES_BEFORE_CHANGE
    if earlier.sum() < fewest or not changed[episodes.asset[earlier]].any():
        raise _CannotJudgeError(
            f"it needs {fewest} earlier failures in the fleet, and one "
            "among the changed assets. Load older records, if there are any."
        )


def _other_changes(
    change: Change, subject: Subject, changed: Flags, settings: Settings
) -> tuple[Floats, list[str]]:
    """The day until which each asset can be a control, and the changes mixed up with this one."""
    until, overlapping = np.full(len(changed), np.inf), []
    for other in settings.fleet[subject.fleet].change:
        modes = {each.mode.casefold() for each in (change, other) if each.mode}
        day = _day(other, subject, settings)
        if other is change or len(modes) > 1 or not 0 < day < subject.reported.day_to.max():
            continue
        touched = _matched(other.assets, subject.assets, settings.fold_ids)[0]
        if touched.all() and not changed.all():
            continue  # It acts on the control too, and cancels.
        until[touched] = np.minimum(until[touched], day)
        if (touched & changed).any():
            overlapping.append(other.name)
    return until, overlapping


def _wait(trial: ChangeTrial, ratio: Estimate, confidence: float) -> Row:
    size = next((each for each in _SIZES if ratio.lower < each < ratio.upper), None)
    return {"detectable_ratio": size, "days_to_tell": size and trial.days_to_tell(size, confidence)}


def _change_message(row: Row, ratio: Estimate, overlapping: list[str]) -> str:
    if row["verdict"] == "unclear":
        said = bounded(ratio, times, " times what it would have been")
        said = f"No clear effect: the rate is {said}."
    else:
        said = f"The failure rate {wording.change(ratio)} after the change."
    sentences = [
        said,
        f"Failures since: {row['failures_after']:,}, against about "
        f"{figure(row['expected_after'], 2)} without it.",
        f"Untouched assets as the control: {row['control_assets']:,}."
        if row["control_assets"]
        else "With no untouched assets this is a plain before-and-after, so anything else that "
        "changed at the time counts too.",
    ]
    if row["verdict"] == "unclear":
        sentences.append(_outlook(row["detectable_ratio"], row["days_to_tell"]))
    if overlapping:
        sentences.append(f"The effect is mixed with that of {in_quotes(overlapping)}.")
    return " ".join(sentences)


def _outlook(size: float | None, days: float | None) -> str:
    if size is None:
        return "Any effect is under 10%."
    if days is None:
        return (
            f"Waiting will not settle it: even {WAITS[-1] / YEAR:.0f} more years would not "
            f"reliably show {_SIZES[size]}."
        )
    months = round(days * 12 / YEAR)
    return f"It would take about {months} more month{'s' * (months > 1)} to show {_SIZES[size]}."


def repeat_repairs_of(
    models: list[Modelled], findings: pl.DataFrame, confidence: float
) -> pl.DataFrame:
    """Two rows for each dated fleet and main mode."""
    found = set(findings.filter(code="repeat_failures").select("fleet", "mode").rows())
    rows = []
    for fitted in models:
        subject, episodes = fitted.subject, fitted.subject.reported
        if subject.indices["since"] is None or not episodes.failed.any():
            continue
        # A mode's finding is not listed where it only repeats its fleet's.
        is_found = found & {(subject.fleet, subject.mode), (subject.fleet, None)}
        span = np.array([episodes.day_from.min(), episodes.day_to.max()])
        years = max(np.ptp(episodes.logged_days(span)), 1.0) / YEAR
        up, *down = (subject.indices[f"{kind}_hours"] or 0 for kind in ("up", "down", "planned"))
        up_share = up / (up + sum(down)) if up else 1
        for each in repeat_failures(fitted.model, episodes, up_share, confidence):
            excess = each.excess if is_found else 0.0
            chance = each.share.value - excess if excess else None
            extra = excess * each.repairs / years
            key = subject.fleet, subject.mode, each.days, each.repairs, each.repeats
            message = _repeat_message(each, chance, extra)
            values = *key, *each.share, chance, extra, bool(excess), message
            rows.append(dict(zip(schema_of(REPEAT_REPAIRS), values, strict=True)))
    return from_rows(rows, REPEAT_REPAIRS)


def _repeat_message(found: RepeatShare, chance: float | None, extra: float) -> str:
    said = f"{bounded(found.share, share, ' of repairs')} fail again within {found.days} days"
    if chance is None:
        return f"{said}."
    return (
        f"{said}: {share(chance)} by chance, and {share(found.excess)} beyond it, which is about "
        f"{figure(extra, 2)} failures a year."
    )


_MONTH, _FEWEST_MONTHS = 365 / 12, 18


def mode_trends_of(
    fleets: list[FleetEvents], models: list[Modelled], confidence: float
) -> pl.DataFrame:
    """A row for each mode of a dated fleet that has failed a few times."""
    whole = {e.subject.fleet: e.as_recorded.subject for e in models if e.subject.mode is None}
    rows = [
        {"fleet": name, **row}
        for fleet in fleets
        if fleet.indices["since"] and (name := fleet.indices["fleet"]) in whole
        for row in _trend_rows(fleet, whole[name].reported, confidence)
    ]
    return from_rows(rows, MODE_TRENDS)


def _trend_rows(fleet: FleetEvents, episodes: Episodes, confidence: float) -> Iterator[Row]:
    places = np.flatnonzero(
        np.array([*fleet.modes.values()]) >= thresholds.FEWEST_FAILURES_FOR_TREND
    )
    if not (modes := np.array([*fleet.modes])[places].tolist()):
        return
    start, end = episodes.day_from.min(), episodes.day_to.max()
    months = max(round((end - start) / _MONTH), 1)
    edges = np.append(start, end + 1e-6 - _MONTH * np.arange(months)[::-1])
    life, recent = episodes.life_between(edges), np.arange(months) >= months - 12
    if months < _FEWEST_MONTHS or not (life[recent].any() and life[~recent].any()):
        reason = (
            f"A trend needs {_FEWEST_MONTHS} months of log, with use in and before the last 12."
        )
        yield from ({"mode": mode, "message": reason} for mode in modes)
        return
    if seems_to_shrink := fleet.indices["window_rule"] == "asset":
        # Only the assets that fail often stay in view to the end, which would pass for a rise.
        life = np.maximum.accumulate(life)
    number, days = fleet.failure_days()
    table = period_counts(number + 1, len(fleet.modes) + 1, days, edges)
    found = mode_trends(table[places + 1], table.sum(axis=0), life, recent, confidence)
    for mode, *values in zip(modes, *(field.tolist() for field in found), strict=True):
        before, last_year, value, lower, upper, p_value, extra, is_offset = values
        ratio = Estimate(value, lower, upper)
        is_clear = (
            p_value <= thresholds.TREND_TEST_LEVEL
            and not 1 / thresholds.LEAST_TREND_RATIO < value < thresholds.LEAST_TREND_RATIO
        )
        row = {
            "mode": mode,
            "failures_before": int(before),
            "failures_last_year": int(last_year),
            **ratio.columns("rate_ratio"),
            "p_value": p_value,
            "trend": ("rising" if extra > 0 else "falling") if is_clear else "unclear",
            "extra_failures_per_year": extra,
            "may_be_recoding": is_clear and is_offset,
        }
        message = _trend_message(row, ratio)
        if seems_to_shrink and row["trend"] == "falling":
            message += " A smaller fleet would look the same; a register with dates would tell."
        yield row | {"message": message}


def _trend_message(row: Row, ratio: Estimate) -> str:
    extra = row["extra_failures_per_year"]
    if not row["failures_before"]:
        said = f"It is new in the last year, with {row['failures_last_year']:,} failures."
    elif row["trend"] == "unclear":
        said = f"No clear trend: last year's rate is {bounded(ratio, times, ' times the earlier')}."
    else:
        said = (
            f"Its rate {wording.change(ratio)} in the last year, which is about "
            f"{figure(abs(extra), 2)} {'more' if extra > 0 else 'fewer'} failures a year."
        )
    if row["may_be_recoding"]:
        said += " Other failures moved the opposite way, so only the coding may have changed."
    return said


def _compute(inputs: Inputs) -> Frames:
    fleets, models, settings = events_of(inputs), modelled(inputs), inputs.settings
    return {
        CHANGES: changes_of(inputs[FLEET_INDICES]["fleet"], fleets, models, settings),
        REPEAT_REPAIRS: repeat_repairs_of(models, inputs[FINDINGS], settings.confidence),
        MODE_TRENDS: mode_trends_of(fleets, models, settings.confidence),
    }


CHANGES_AND_REPEATS = Analysis(
    _compute, reads=(*MODEL_READS, FINDINGS), writes=CHANGE_TABLES, runs_on_refresh=False
)
