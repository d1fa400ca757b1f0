"""The tables' sentences about a fleet, gathered under the pictures that show them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fleetlife.reports.fleet import by_age, by_date, ranges
from fleetlife.reports.fleet.data import Fleet
from fleetlife.reports.panels import Panel
from fleetlife.reports.phrases import Row
from fleetlife.schemas import wording

Picture = Panel | ranges.Ranges
# A function that draws a picture of a fleet, and its other arguments.
Drawing = tuple[Callable[..., Picture | None], *tuple[Any, ...]]

# More would bury the rest of the view. The others are listed without pictures.
_MODE_PICTURES = 3
_VALUES_SAID = 3


@dataclass(frozen=True)
class Sentence:
    """A message from a table, with the mode or change that it is about, if it does not name it."""

    message: str
    subject: str | None = None
    is_provisional: bool = False


@dataclass
class Finding:
    """The sentences that one picture shows. Only one with a `mode` may be folded away."""

    drawings: tuple[Drawing, ...]
    mode: str | None
    sentences: list[Sentence] = field(default_factory=list)


def findings(fleet: Fleet) -> tuple[list[Finding], list[Sentence]]:
    """The findings to show with pictures, the fleet's and then the largest modes'; and the rest."""
    found: dict[object, Finding] = {}
    others = []
    for mode, drawings, sentence in _sentences(fleet):
        if drawings:
            found.setdefault(drawings, Finding(drawings, mode)).sentences.append(sentence)
        else:
            others.append(sentence)
    whole = [each for each in found.values() if each.mode is None]
    size = {row["mode"]: row["failures"] for row in fleet.rows["modes"]}
    of_modes = sorted(
        (each for each in found.values() if each.mode is not None),
        key=lambda each: -size.get(each.mode, 0),
    )
    folded = [sentence for each in of_modes[_MODE_PICTURES:] for sentence in each.sentences]
    return whole + of_modes[:_MODE_PICTURES], folded + others


def _said(row: Row, column: str = "message") -> Sentence:
    message, mode = row[column], row.get("mode")
    is_named = mode is not None and f"“{mode}”" in message
    return Sentence(message, None if is_named else mode, bool(row.get("provisional")))


def _sentences(fleet: Fleet) -> Iterator[tuple[str | None, tuple[Drawing, ...], Sentence]]:
    """Each sentence with its pictures, and its mode unless it must stay in view."""
    rows = fleet.rows
    for row in rows["changes"]:
        # Where most assets were left untouched, the fleet's timeline would hide the change.
        is_hidden = (row["control_assets"] or 0) > 2 * (row["assets"] or 0)
        dated = () if is_hidden else ((by_date.timeline, row["mode"]),)
        subject = f"{row['name']}, {wording.local_date(row['at'], fleet.zone)}"
        subject += f" ({row['mode']})" if row["mode"] else ""
        yield None, ((ranges.change, row["name"]), *dated), Sentence(row["message"], subject)
    # A comparison's sentence replaces the model's, whose bounds would not be the picture's.
    differing = [row for row in rows["comparisons"] if row["differs"]]
    compared = dict.fromkeys(row["attribute"] for row in differing)
    for attribute in compared:
        values = [row for row in differing if row["attribute"] == attribute]
        # Of two values, each sentence is the other's mirror.
        is_pair = sum(row["attribute"] == attribute for row in rows["comparisons"]) == 2
        for row in values[: 1 if is_pair else _VALUES_SAID]:
            yield None, ((ranges.comparison, attribute),), _said(row)
    for row in rows["findings"]:
        if row["mode"] is None and row["attribute"] not in compared:
            yield None, _drawings(fleet, row), _said(row)
    for row in rows["replacements"]:
        # The user who gave the costs asked the question, so any answer stays in view.
        is_asked, is_advised = not row["provisional"], row["status"] == "ok"
        drawings = ((by_age.replacement, row["mode"]),) if is_asked or is_advised else ()
        yield None if is_asked else row["mode"], drawings, _said(row, "reason")
    for row in rows["mode_trends"]:
        drawings = ((by_date.timeline, row["mode"]),) if row["trend"] == "rising" else ()
        yield row["mode"], drawings, _said(row)
    for row in rows["findings"]:
        if row["mode"] is not None:
            yield row["mode"], _drawings(fleet, row), _said(row)


def _drawings(fleet: Fleet, finding: Row) -> tuple[Drawing, ...]:
    """The picture that shows a row of `findings`; none where the tables have none for a mode."""
    code, mode = finding["code"], finding["mode"]
    if code == "repeat_failures":
        # The model also sees clusters that the windows of 7 and 30 days miss.
        shows = any(row["exceeds_chance"] for row in fleet.rows["repeats"] if row["mode"] == mode)
        return ((ranges.repeats if shows else by_age.hazard, mode),)
    if code == "seasonal":
        return ((by_date.seasons, mode),)
    if code == "unlike_assets":
        if mode is not None:
            return ()
        column = finding["attribute"]
        return ((ranges.comparison, column) if column else (ranges.standings,),)
    if mode is None:
        if code == "two_populations":
            return ((by_age.paper,),)
        if code == "trend" and finding["measure"] == "shape":
            return ((by_age.mcf,),)
    is_by_age = finding["measure"] == "shape" or code == "two_populations"
    return ((by_age.hazard if is_by_age else by_date.timeline, mode),)
