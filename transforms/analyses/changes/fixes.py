"""Rows of `changes`: each declared change, judged, or with the reason why it cannot be."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.changes.effect import WAITS, Trial, trial_of
from fleetlife.analytics.changes.periods import exposures, record_before
from fleetlife.analytics.intensity.calendar.levels import YEAR
from fleetlife.analytics.intensity.model import Estimate, IntensityModel
from fleetlife.analytics.intensity.prediction import ordinary_failures
from fleetlife.analytics.intensity.selection import fit_intensity
from fleetlife.schemas import wording
from fleetlife.schemas.fields import to_utc
from fleetlife.schemas.settings import Change, Settings
from fleetlife.schemas.tables.changes import CHANGES
from fleetlife.transforms.accounting.records.asset_ids import folded
from fleetlife.transforms.analyses.model.building import FleetEvents
from fleetlife.transforms.analyses.model.subjects import Modelled, Subject
from fleetlife.transforms.frames import conform, schema_of

Row = dict[str, Any]

# With less, the rate before the change is little more than a guess.
_FEWEST_FAILURES, _FEWEST_DAYS = 5, 28
# The wait is given for the first of these ratios that the bounds still allow.
_SIZES = {
    0.5: "a halved rate",
    2.0: "a doubled rate",
    0.75: "a fall of 25%",
    1.25: "a rise of 25%",
    0.9: "a fall of 10%",
    1.1: "a rise of 10%",
}
_EXAMPLES = 5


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
    return conform(pl.DataFrame(rows, schema_of(CHANGES)), CHANGES)


def _judged(change: Change, fleet: FleetEvents, whole: IntensityModel, settings: Settings) -> Row:
    clock, renews = settings.clock_of(fleet.indices["fleet"])
    subject = fleet.subject(_mode(change, fleet), fleet.groupings, renews == "asset")
    episodes, day = subject.reported, _day(change, subject, settings)
    changed, unknown = _matched(change.assets, subject.assets, settings.fold_ids)
    if unknown:
        raise _CannotJudgeError(
            f"the fleet's log has no asset {wording.in_quotes(unknown, _EXAMPLES)}. Mend `assets`."
        )
    failed = ordinary_failures(whole.calendar, episodes) > 0
    _check_record(subject, failed, changed, day, settings)
    model = fit_intensity(record_before(episodes, day), settings.confidence, clock, renews)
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
        **dict(zip(("rate_ratio", "rate_ratio_lower", "rate_ratio_upper"), ratio, strict=True)),
        "verdict": "better" if ratio.upper < 1 else "worse" if ratio.lower > 1 else "unclear",
        "extra_failures_per_year": (after - expected) * YEAR / trial.edges[-1],
    }
    if row["verdict"] == "unclear":
        row |= _wait(trial, ratio, settings.confidence)
    return row | {"message": _message(row, ratio, overlapping)}


def _mode(change: Change, fleet: FleetEvents) -> str | None:
    if change.mode is None:
        return None
    modes = fleet.events.filter(kind="failure")["mode"].drop_nulls().unique().sort()
    matches = modes.filter(_matched([change.mode], modes, may_fold=True)[0])
    if len(matches) != 1:
        known = (
            f"Its modes are {wording.in_quotes(modes.to_list(), _EXAMPLES)}"
            if len(modes)
            else "It names no modes"
        )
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
    episodes, units = subject.reported, wording.Units(subject.indices, settings.timezone)
    start, end = episodes.day_from.min(), episodes.day_to.max()
    if not start + _FEWEST_DAYS <= day < end:
        raise _CannotJudgeError(
            f"the log runs from {units.date(start)} to {units.date(end)}, and `at` must lie "
            f"within it, at least {_FEWEST_DAYS} days after its start."
        )
    if not exposures(episodes, np.array([start, day, end]))[changed].any(axis=0).all():
        raise _CannotJudgeError("the changed assets were not in use both before and after it.")
    earlier = failed & (episodes.day_to < day)
    if earlier.sum() < _FEWEST_FAILURES or not changed[episodes.asset[earlier]].any():
        raise _CannotJudgeError(
            f"it needs {_FEWEST_FAILURES} earlier failures in the fleet, and one among the "
            "changed assets. Load older records, if there are any."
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


def _wait(trial: Trial, ratio: Estimate, confidence: float) -> Row:
    size = next((each for each in _SIZES if ratio.lower < each < ratio.upper), None)
    return {"detectable_ratio": size, "days_to_tell": size and trial.days_to_tell(size, confidence)}


def _message(row: Row, ratio: Estimate, overlapping: list[str]) -> str:
    if row["verdict"] == "unclear":
        said = wording.bounded(ratio, wording.times, " times what it would have been")
        said = f"No clear effect: the rate is {said}."
    else:
        said = f"The failure rate {wording.change(ratio)} after the change."
    sentences = [
        said,
        f"Failures since: {row['failures_after']:,}, against about "
        f"{wording.figure(row['expected_after'], 2)} without it.",
        f"Untouched assets as the control: {row['control_assets']:,}."
        if row["control_assets"]
        else "With no untouched assets this is a plain before-and-after, so anything else that "
        "changed at the time counts too.",
    ]
    if row["verdict"] == "unclear":
        sentences.append(_outlook(row["detectable_ratio"], row["days_to_tell"]))
    if overlapping:
        sentences.append(
            f"The effect is mixed with that of {wording.in_quotes(overlapping, _EXAMPLES)}."
        )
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
