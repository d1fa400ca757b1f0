"""Warnings on what a log seems to show and a rival explanation defeats, or nothing explains."""

from collections.abc import Callable, Iterator

import numpy as np

from fleetlife.analytics.intensity.coverage import first_and_last_records
from fleetlife.analytics.intensity.figures import uneven_periods
from fleetlife.analytics.intensity.model import Dispute, Rival
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import Units, all_of, figure, listed
from fleetlife.transforms.analyses.model.subjects import Modelled

_CLAIMS = {
    "age": "an effect of age",
    "frailty": "assets that fail more than others",
    "steps": "a step in the failure rate",
    "drift": "a trend",
    "season": "a season",
    "repeats": "repairs that fail again",
}
# A group is named as unlogged if so many of its records were due in its silence.
_RECORDS_DUE = 10


def model_warnings(fitted: Modelled, fleet: list[Modelled], units: Units) -> Iterator[RunWarning]:
    """Those of one subject. `fleet` has its fleet's own model first, and then its modes'."""
    subject = fitted.subject
    shared = {each.rival for each in fleet[0].model.disputes if subject.mode is not None}
    for dispute in fitted.model.disputes:
        code, words = _RIVALS[dispute.rival]
        # A window that was set to end at the last record is no news, unless a claim fell with it.
        is_set = dispute == Dispute("unobserved", ()) and subject.indices["window_rule"] == "asset"
        is_minor = subject.mode is not None and dispute.rival == "counts"
        if not (dispute.rival in shared or is_set or is_minor):
            yield RunWarning(code, words(fitted, dispute, fleet, units), subject.fleet)
    if subject.mode is None and subject.indices["since"]:
        yield from _breaks(fitted, units)
        yield from _uneven_years(fitted, units)


def _seen(dispute: Dispute) -> str:
    names = [
        _CLAIMS.get(c) or f"a difference by {c.removeprefix('group ')}" for c in dispute.claims
    ]
    return all_of(names)


def _so_not_stated(dispute: Dispute) -> str:
    return f" That would explain what looks like {_seen(dispute)}." if dispute.claims else ""


def _incomplete(fitted: Modelled, _: Dispute, __: list[Modelled], units: Units) -> str:
    since, until = fitted.model.coverage.since, fitted.model.coverage.until
    said = []
    if since is not None:
        said.append(
            f"The log has very few failures before {units.date(since)}. Either logging began "
            "then, or failures rose more than tenfold. If it began then, set `since` to that date."
        )
    if until is not None:
        said.append(
            f"The end of the log may be incomplete: there are far fewer failures from "
            f"{units.date(until)} on. Either the rate has fallen, or the export lacks records, "
            "such as orders that are still open. A later export will tell; if the log truly ends "
            "then, set `as_of` to that date."
        )
    return " ".join([*said, "Findings, forecasts and `mtbf_now` leave that time out."])


def _steep(*_: object) -> str:
    return (
        "Recorded failures grow more than tenfold over the log. Either the assets are failing "
        "fast, or the older records are thin: logging was phased in, or the export holds mostly "
        "open or recent orders. A full export of the early months would decide."
    )


def _renamed(fitted: Modelled, _: Dispute, fleet: list[Modelled], units: Units) -> str:
    coverage, shared = fitted.model.coverage, fleet[0].model.coverage
    is_dropped = coverage.until != shared.until
    day = (coverage.until if is_dropped else coverage.since) or 0.0

    def move(other: Modelled) -> float:
        """Its failures on the side of that day where this mode has none, less the rest."""
        days = other.subject.logged.day_to[other.subject.logged.failed]
        lengths = np.array([day, other.subject.logged.day_to.max() - day]).clip(1)
        return np.diff(np.bincount(days > day, minlength=2) / lengths)[0] * (
            1 if is_dropped else -1
        )

    heir = max((each for each in fleet[1:] if each is not fitted), key=move, default=None)
    others = f'"{heir.subject.mode}"' if heir and move(heir) > 0 else "other modes"
    return (
        f'Mode "{fitted.subject.mode}" {"ends" if is_dropped else "begins"} around '
        f"{units.date(day)}, as {others} {'takes over' if is_dropped else 'falls off'}. Either "
        "the code was changed, or one fault gave way to another. Its figures are those of the time "
        "when it was in use. If the two are one part, give them one name in the source's `mode`."
    )


def _rounds(fitted: Modelled, dispute: Dispute, _: list[Modelled], __: Units) -> str:
    whose = f'Faults of mode "{fitted.subject.mode}"' if fitted.subject.mode else "Faults"
    return (
        f"{whose} are found on rounds, about every {figure(fitted.model.coverage.round_days, 2)} "
        f"days, and so began at some time before they were logged.{_so_not_stated(dispute)} "
        "The model and `mtbf_now` allow for that; MTBF and availability count a hidden fault as "
        "uptime. Only records of when faults began would show more."
    )


def _unobserved(fitted: Modelled, dispute: Dispute, _: list[Modelled], units: Units) -> str:
    coverage = fitted.model.coverage
    sides = {
        "joined the fleet or the log late": coverage.from_first,
        "left unrecorded": coverage.to_last,
    }
    return (
        "Assets are silent for too long at the ends of their windows: some may have "
        f"{', or '.join(side for side, holds in sides.items() if holds)}."
        f"{_silent_groups(fitted, units)}{_so_not_stated(dispute)} Findings and `mtbf_now` count "
        "each asset only while it had records. A register with the dates on which each was "
        "logged from and retired would decide."
    )


def _silent_groups(fitted: Modelled, units: Units) -> str:
    """When the groups of the one register column that shows it best began and ended to log."""
    subject, episodes = fitted.subject, fitted.subject.logged
    first, last = first_and_last_records(episodes)
    opens, closes = episodes.day_from[episodes.first], episodes.day_to[episodes.last]
    failures = episodes.by_asset(episodes.failed.astype(float))
    silences: dict[str, dict[str, float]] = {column: {} for column in subject.values}
    for column, values in subject.values.items():
        for number, value in enumerate(values):
            own = episodes.groups[column] == number
            if not failures[own].any():
                continue
            begins, ends = np.nanmin(first[own]), np.nanmax(last[own])
            spans = (closes.clip(begins, ends) - opens.clip(begins, ends))[own].sum()
            rate = failures[own].sum() / max(spans, 1)
            for said, days in (
                (f"“{value}” from {units.date(begins)}", np.minimum(begins, closes) - opens),
                (f"“{value}” until {units.date(ends)}", closes - np.maximum(ends, opens)),
            ):
                if (due := rate * days[own].clip(0).sum()) > _RECORDS_DUE:
                    silences[column][said] = due
    column = max(silences, key=lambda each: sum(silences[each].values()), default="")
    return f" By {column}, the log has {listed(silences[column])}." if silences.get(column) else ""


def _counts(_: Modelled, dispute: Dispute, __: list[Modelled], ___: Units) -> str:
    return (
        f"The likeliest model has {_seen(dispute)}, but the plain counts do not show it, so it "
        "is not stated. Age and the calendar are mixed up in this log; a longer one, or a register "
        "with dates, would part them."
    )


_RIVALS: dict[Rival, tuple[str, Callable[[Modelled, Dispute, list[Modelled], Units], str]]] = {
    "incomplete": ("log_incomplete", _incomplete),
    "steep": ("log_incomplete", _steep),
    "renamed": ("mode_renamed", _renamed),
    "rounds": ("found_on_rounds", _rounds),
    "unobserved": ("assets_unobserved", _unobserved),
    "counts": ("against_counts", _counts),
}


def _breaks(fitted: Modelled, units: Units) -> Iterator[RunWarning]:
    for start, end in fitted.subject.logged.breaks:
        yield RunWarning(
            "break_in_log",
            f"There is no record in the {end - start:,} days from about "
            f"{units.instant(start):%Y-%m-%d}, which is too long for chance. The model and "
            "`mtbf_now` leave that time out, but MTBF and availability count it as free of "
            "failures. Load any missing records.",
            fitted.subject.fleet,
        )


def _uneven_years(fitted: Modelled, units: Units) -> Iterator[RunWarning]:
    since, as_of = (np.datetime64(fitted.subject.indices[key]) for key in ("since", "as_of"))
    years = np.arange(since.astype("M8[Y]"), as_of.astype("M8[Y]") + 2)
    edges = (years - since) / np.timedelta64(1, "D")
    if span := uneven_periods(fitted.model, fitted.subject.reported, edges):
        logged = fitted.subject.episodes
        counts = np.histogram(logged.day_to[logged.failed], edges)[0][span]
        yield RunWarning(
            "uneven_years",
            f"From {years[span][0]} to {years[span][-1]} there were "
            f"{all_of([f'{count:,}' for count in counts])} failures a year. That is far more "
            "uneven than chance, and the model does not explain it. Either use or upkeep varied, "
            "or the recording did. Ask how the quiet years were logged before trusting MTBF.",
            fitted.subject.fleet,
        )
