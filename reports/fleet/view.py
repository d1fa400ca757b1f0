"""A fleet's view: the tables' sentences, gathered under the pictures that show them, and the rest.

The view is rendered in the fleet's job, from its own rows alone, and serves until they change.
What depends on the whole run or on the clock is marked in it by `<late>` tags:

    <late notices/>                 stands for the HTML of that name
    <late dormant>…</late>          is kept if the value of that name is true
    <late not dormant>…</late>      is kept if it is false

Each run gives those values in `stored_views`. No user's text can form a tag, as all is escaped.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from markupsafe import Markup

from fleetlife.reports.fleet import pictures, ranges
from fleetlife.reports.fleet.rows import ShownFleet, is_timed
from fleetlife.reports.page import Panel, packed, render_part, unpacked
from fleetlife.reports.phrases import (
    Row,
    evidence_place,
    fleet_address,
    group_questions,
    group_warnings,
)
from fleetlife.schemas import wording

Picture = Panel | ranges.Ranges
# A function that draws a picture of a fleet, and its other arguments.
Drawing = tuple[Callable[..., Picture | None], *tuple[Any, ...]]

# Up to this many fleets read without JavaScript. More would make the page slow and large.
MAX_PLAIN = 8
# More would bury the rest of the view. The others are listed without pictures.
_MODE_PICTURES = 3
_VALUES_SAID = 3
_MAX_PRIORITIES = 8
# The kind of priority that can rest on a finding, by its code.
_EVIDENCE_FOR = {"repeat_failures": "repeat_repairs", "rate_change": "rising", "trend": "rising"}
_LATE = re.compile(r"<late (not )?(\w+)(?:/>|>(.*?)</late>)", re.DOTALL)
# The pictures of the later sections. One that stands beside a finding is not drawn again.
_USUAL: dict[str, Drawing] = {
    "timeline": (pictures.timeline, None),
    "availability": (pictures.availability, True),
    "past_availability": (pictures.availability, False),
    "repairs": (pictures.repairs,),
    "repeats": (ranges.repeats, None),
    "jackknife": (pictures.jackknife,),
    "costs": (pictures.costs,),
    "cumulative_cost": (pictures.cumulative_cost,),
    "backtests": (pictures.backtests,),
    "hazard": (pictures.hazard, None),
    "survival": (pictures.survival,),
    "paper": (pictures.paper,),
    "mcf": (pictures.mcf,),
    "standings": (ranges.standings,),
}


def fleet_view(fleet: ShownFleet, confidence: float) -> tuple[str, list[str]]:
    """One fleet's HTML with its `<late>` tags, and the `Panel.kind` of each of its charts."""
    kinds: list[str] = []

    def draw(*drawings: Drawing) -> list[Picture]:
        drawn = list(filter(None, (each[0](fleet, *each[1:]) for each in drawings)))
        kinds.extend(_as_panel(each).kind for each in drawn)
        return drawn

    shown, folded = findings(fleet)
    above = {drawing for each in shown for drawing in each.drawings}
    html = render_part(
        "fleet/view.html.jinja",
        confidence=confidence,
        zone=fleet.zone,
        fleet=fleet.summary,
        rows=fleet.rows,
        unit=fleet.unit,
        rate=fleet.rate,
        is_timed=is_timed(fleet.summary),
        findings=[(each.sentences, draw(*each.drawings)) for each in shown],
        more_findings=folded,
        pictures={name: [] if each in above else draw(each) for name, each in _USUAL.items()},
        drawn_above={name for name, each in _USUAL.items() if each in above},
        groups=draw(*(each for each in _groups(fleet) if each not in above)),
        fewest_failures=pictures.FEWEST_TO_DRAW,
        forecast_notes=_notes(fleet.rows["forecasts"]),
    )
    return html, sorted(set(kinds))


def fleet_panels(fleet: ShownFleet) -> list[Panel]:
    """The charts of a fleet's view: those of its findings, and then the rest."""
    usual = (each for name, each in _USUAL.items() if name != "past_availability")
    above = (drawing for each in findings(fleet)[0] for drawing in each.drawings)
    drawings = dict.fromkeys((*above, *usual, *_groups(fleet)))
    return [_as_panel(drawn) for each in drawings if (drawn := each[0](fleet, *each[1:]))]


def _as_panel(picture: Picture) -> Panel:
    return picture if isinstance(picture, Panel) else picture.panel


def _groups(fleet: ShownFleet) -> list[Drawing]:
    columns = dict.fromkeys(row["attribute"] for row in fleet.rows["comparisons"])
    return [(ranges.comparison, column) for column in columns]


def _notes(forecasts: list[Row]) -> str:
    """Each sentence of the forecasts' reasons once, naming its horizons if not all share it."""
    horizons: dict[str, set[int]] = defaultdict(set)
    for forecast in forecasts:
        for sentence in wording.sentences(forecast["reason"]):
            horizons[sentence].add(forecast["horizon_days"])
    every = {forecast["horizon_days"] for forecast in forecasts}
    return " ".join(
        sentence if days == every else f"At {' and '.join(map(str, sorted(days)))} days: {sentence}"
        for sentence, days in horizons.items()
    )


@dataclass(frozen=True)
class Sentence:
    """A message from a table, with the mode or change that it is about, if it does not name it.

    `place` is where the priority that rests on it links to.
    """

    message: str
    subject: str | None = None
    is_provisional: bool = False
    place: str | None = None


@dataclass
class PicturedFinding:
    """The sentences that one picture shows. Only one with a `mode` may be folded away."""

    drawings: tuple[Drawing, ...]
    mode: str | None
    sentences: list[Sentence] = field(default_factory=list)


def findings(fleet: ShownFleet) -> tuple[list[PicturedFinding], list[Sentence]]:
    """The findings to show with pictures, the fleet's and then the largest modes'; and the rest."""
    found: dict[object, PicturedFinding] = {}
    others, taken = [], set()
    for mode, drawings, said in _sentences(fleet):
        sentence = replace(said, place=None) if said.place in taken else said
        taken.add(said.place)
        if drawings:
            found.setdefault(drawings, PicturedFinding(drawings, mode)).sentences.append(sentence)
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


def _said(row: Row, kind: str | None = None, column: str = "message") -> Sentence:
    """A row's sentence, as the evidence for a `kind` of priority."""
    message, mode = row[column], row.get("mode")
    is_named = mode is not None and f"“{mode}”" in message
    place = evidence_place(row | {"kind": kind}) if kind else None
    return Sentence(message, None if is_named else mode, bool(row.get("provisional")), place)


def _sentences(fleet: ShownFleet) -> Iterator[tuple[str | None, tuple[Drawing, ...], Sentence]]:
    """Each sentence with its pictures, and its mode unless it must stay in view."""
    rows = fleet.rows
    for row in rows["changes"]:
        # Where most assets were left untouched, the fleet's timeline would hide the change.
        is_hidden = (row["control_assets"] or 0) > 2 * (row["assets"] or 0)
        dated = () if is_hidden else ((pictures.timeline, row["mode"]),)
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
            yield None, ((ranges.comparison, attribute),), _said(row, "worse_group")
    for row in rows["findings"]:
        if row["mode"] is None and row["attribute"] not in compared:
            yield None, _drawings(fleet, row), _said(row, _EVIDENCE_FOR.get(row["code"]))
    for row in rows["replacements"]:
        # The user who gave the costs asked the question, so any answer stays in view.
        is_asked, is_advised = not row["provisional"], row["status"] == "ok"
        drawings = ((pictures.replacement, row["mode"]),) if is_asked or is_advised else ()
        yield None if is_asked else row["mode"], drawings, _said(row, "replacement", "reason")
    for row in rows["mode_trends"]:
        drawings = ((pictures.timeline, row["mode"]),) if row["trend"] == "rising" else ()
        yield row["mode"], drawings, _said(row, "rising")
    for row in rows["findings"]:
        if row["mode"] is not None:
            yield row["mode"], _drawings(fleet, row), _said(row, _EVIDENCE_FOR.get(row["code"]))


def _drawings(fleet: ShownFleet, finding: Row) -> tuple[Drawing, ...]:
    """The picture that shows a row of `findings`; none where the tables have none for a mode."""
    code, mode = finding["code"], finding["mode"]
    if code == "repeat_failures":
        return ((ranges.repeats, mode),)
    if code == "seasonal":
        return ((pictures.seasons, mode),)
    if code == "unlike_assets":
        column = finding["attribute"]
        # Where two columns cannot be told apart, the finding names neither.
        if mode is not None or (column is None and finding["measure"] == "rate_ratio"):
            return ()
        return ((ranges.comparison, column) if column else (ranges.standings,),)
    if mode is None:
        if code == "two_populations":
            return ((pictures.paper,),)
        if code == "trend" and finding["measure"] == "shape":
            return ((pictures.mcf,),)
    is_by_age = finding["measure"] == "shape" or code == "two_populations"
    return ((pictures.hazard if is_by_age else pictures.timeline, mode),)


@dataclass(frozen=True)
class StoredView:
    """A view's address, and either its whole HTML, or that `packed` and its late values too."""

    address: str
    html: Markup | None = None
    packed: tuple[str, ...] = ()


def stored_views(
    views: Mapping[str, str],
    fleets: list[Row],
    rows: Mapping[str, Mapping[str, list[Row]]],
    zone: str,
) -> Iterator[StoredView]:
    """The views as the page holds them. Many stay packed, to cost nothing until opened.

    Args:
        views: Each fleet's `packed` view.
        fleets: Rows of `fleet_list`.
        rows: This run's questions, alerts, warnings, priorities and issued forecasts, by fleet.
    """
    for fleet in fleets:
        name = fleet["fleet"]
        late = late_values(fleet, zone, **{kind: of[name] for kind, of in rows.items()})
        if len(fleets) <= MAX_PLAIN:
            yield StoredView(fleet_address(name), Markup(completed(unpacked(views[name]), late)))
        else:
            yield StoredView(fleet_address(name), packed=(views[name], packed(json.dumps(late))))


def late_values(fleet: Row, zone: str, **rows: list[Row]) -> dict[str, str | bool]:
    """What the `<late>` tags of a view stand for, given the fleet's `rows` of each kind."""
    priorities = rows["priorities"][:_MAX_PRIORITIES]
    cautions = [wording.sentences(row["caution"]) for row in priorities]
    warnings = group_warnings(rows["warnings"])
    unstated = [kind for kind in warnings if kind.is_about_findings]
    context = rows | {
        "questions": group_questions(rows["questions"]),
        "warnings": warnings,
        "unstated": unstated,
        "priorities": priorities,
        "all_priorities": len(rows["priorities"]),
        "shared_cautions": [
            each
            for each in (cautions[0] if cautions[1:] else ())
            if all(each in c for c in cautions)
        ],
    }
    parts = {name: context[name] for name in ("questions", "priorities", "issued", "unstated")}
    parts["notices"] = rows["alerts"] + rows["warnings"]
    return {
        "provisional": bool(fleet["provisional"]),
        "dormant": fleet["is_dormant"],
        "behind": fleet["is_behind"],
        "accuracy": bool(accuracy := fleet.get("coder_accuracy")) and wording.percent(accuracy),
    } | {
        name: render_part(f"fleet/late/{name}.html.jinja", fleet=fleet, zone=zone, **context)
        for name in parts
        if parts[name]
    }


def completed(html: str, late: Mapping[str, str | bool]) -> str:
    """A view with its `<late>` tags resolved, as `completed` in assets/router.js does it."""

    def resolved(tag: re.Match[str]) -> str:
        value = late.get(tag[2], "")
        return str(value) if tag[3] is None else tag[3] * (bool(value) != bool(tag[1]))

    return _LATE.sub(resolved, html)
