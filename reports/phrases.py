"""How rows of the result tables are grouped, said and linked to, in the report and the terminal."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import quote

from markupsafe import Markup, escape

from fleetlife.schemas import wording
from fleetlife.schemas.questions import Ambiguity, Offer

Row = dict[str, Any]
_STAKES = ("cost_per_year", "down_hours_per_year", "failures_per_year")
# From this many hours on, people count in days.
_MANY_HOURS = 72
_FIGURES = {
    "failures": "Failures per asset-year",
    "availability": "Availability",
    "cost": "Cost per asset-year",
}
_ORDERS = {
    "year_cost": "the past year’s cost",
    "year_down_hours": "the past year’s downtime",
    "year_failures": "the past year’s failures",
    "failures": "failures",
}
_ROW_FAULTS = {
    r"missing_(\w+)": "The {} is missing",
    r"unreadable_(\w+)": "The {} cannot be read",
    r"placeholder_(\w+)": "The {} is before 1901",
    r"future_(\w+)": "The {} is in the future",
    r"negative_(\w+)": "The {} is negative",
    r"(\w+)_before_(\w+)": "The {} is before the {}",
}
_TIMES = {"started_at": "start", "ended_at": "end", "at": "date", "made_at": "date"} | {
    f"{name}_at": f"date {name.replace('_', ' ')}"
    for name in ("in_service", "retired", "installed", "removed", "failed", "shipped")
}
# These can make a headline figure wrong, and someone can mend them, so the first screen has them.
_TO_CHECK = {
    "no_hierarchy": "A setting needs a hierarchy, and none was found",
    "needs_unused": "The redundancy of some locations could not be used",
    "stints_overlap": "A unit was in two places, or two units in one",
    "stint_age_unknown": "Some units’ ages are not known",
    "analysis_failed": "An analysis failed for some fleets, so their figures are incomplete",
    "figures_contradict": "Some figures contradicted each other, and are withheld",
    "dates_only": "Dates with no time cannot show how long repairs take",
    "dominant_downtime": "A few very long records make up most of the downtime. If they are stuck "
    "alarms or forgotten tickets, availability is better than shown",
    "dominant_cost": "A few very dear orders make up most of the cost. If they are slips, the "
    "costs and priorities are wrong",
    "silent_start": "Some assets are long silent at the start. If they were not yet in service "
    "or not logged, MTBF and availability are overstated",
    "silent_end": "Some assets are long silent at the end. If they had left service or were "
    "not logged, MTBF and availability are overstated",
    "break_in_log": "The log has no records for a long time. If some are missing, MTBF and "
    "availability are overstated",
    "records_dwindle": "The log ends with very few records. If some are missing, MTBF and "
    "availability are overstated",
    "assets_unobserved": "Some assets may have joined or left unrecorded. If so, MTBF and "
    "availability are overstated",
    "log_incomplete": "The log’s start or last weeks may be incomplete. If so, MTBF and "
    "availability are overstated",
    "uneven_years": "Failures vary from year to year far beyond chance. The recording may have "
    "changed",
    "names_alike": "Some names differ only in letter case, and are counted apart",
    "mode_renamed": "A failure code may have been renamed",
    "found_on_rounds": "Faults are found on rounds, so their hidden time counts as uptime",
    "cancelled_records": "Rows that look cancelled count like any other",
    "downtime_withheld": "The downtime is withheld, as no reading of it is believable",
    "intended_date": "A date says when work was planned, not when it happened",
    "size_too_small": "The log has more assets than the fleet’s stated size",
    "as_of_in_future": "The settings end observation in the future",
    "unknown_fleet_section": "The settings name a fleet that the log does not have",
    "setting_unused": "A setting could not be used",
    "unit_assumed": "A unit of time was not given, and had to be assumed",
    "correction_unmatched": "A correction matches no record",
    "meter_not_used": "Meter readings could not be used",
    "column_lost": "An export no longer has a column that was in use",
    "records_left_behind": "Some records still count, though a later export lacks them",
}
# These say what a log seems to show and why it is not stated, so they stand beside the findings.
_UNSTATED = (
    *("assets_unobserved", "log_incomplete", "mode_renamed"),
    *("found_on_rounds", "against_counts", "uneven_years"),
)
# The part of the view of decisions that is behind each kind of priority.
_DECISIONS = {"stock": "stock", "crew": "options", "test_interval": "tasks", "retirement": "lives"}
_ASSUMPTIONS = {
    "parent_changed": "Locations that moved count under their latest parent",
    "stint_meter_estimated": "Missing meters of stints are taken from the hosts’ readings",
    "ids_folded": "Ids that differ only in case or spacing are one asset",
    "orders_joined": "A work order’s rows and child orders are one failure",
    "rows_classified": "A column or a file’s name decides which rows are failures",
    "assets_from_log_only": "Assets that never failed are not counted",
    "asset_lists": "Some rows list several assets",
    "meter_other": "The readings of other meters are not used",
    "other_currencies": "Costs in other currencies are left out",
    "clock_change": "Some times fall in a change of the clocks",
    "costed_share_drifts": "The share of orders with a cost changes from year to year",
    "vocabulary_outgrown": "The log has outgrown its vocabulary of components",
    "dictionary_unused": "A file named like the dictionary is not used",
    "costs_outside_window": "Some costs fall outside the time observed",
    "against_counts": "A change that the plain counts contradict is not stated",
    "column_renamed": "An export has renamed a column",
    "credits": "Some orders have a negative cost, taken as a credit",
    "default_duration": "One duration fills most rows, and may be a default",
    "next_day": "Some long stops are taken to end on the next day",
    "duration_disagrees": "Some durations disagree with their start and end",
    "encoding_guessed": "A file’s encoding was guessed",
    "error_cells": "A spreadsheet has cells with errors",
    "expectation_not_met": "Some of your own expectations are not met",
    "failure_trend": "The renewal curves do not hold",
    "few_costs": "Many orders have no cost",
    "future_end": "Some records end in the future",
    "no_header": "A file has no row of column names",
    "header_guessed": "A file’s header row was guessed",
    "id_in_several_fleets": "The same asset id appears in several fleets",
    "warranty_ended": "The chart stops following its older shipments",
    "totals_repeated": "Several rows give one asset's hours in one period",
    "totals_exceed_period": "Some periods have more hours down than they hold",
    "interval_exposure": "Some failures are known only to lie between two ages",
    "lookup_unmatched": "Some values are missing from a lookup file",
    "meter_estimated": "Some use is estimated, for want of meter readings",
    "figure_extrapolated": "B10, the median or P(τ) rests on ages not seen",
    "mttf_extrapolated": "MTTF lies largely outside the ages seen",
    "no_law_fits": "No life law fits well, so figures that rest on one are rough",
    "not_in_register": "Some assets are missing from the register",
    "open_tickets": "Records with no end are taken to be still open",
    "outside_service": "Some records fall outside their asset’s time in service",
    "planned_without_end": "Some planned work has no end",
    "retired_when_silent": "Assets that went silent are taken to be retired",
    "rows_skipped": "Totals and repeated headers were skipped",
    "stray_quote": "A file has a stray quotation mark",
    "survival_curve_ends_early": "P(t) ends early, because few young units were seen",
    "transfers": "Some assets served in another fleet first",
    "uncertain_mttr": "A few long repairs set MTTR, so its bounds and availability’s are rough",
    "unknown_ages": "Some assets were of unknown age when first seen",
    "unknown_durations": "Some failures have no known duration",
    "unknown_kind": "Some kinds of work were not recognized",
    "unpaired_up": "Some returns to service follow no recorded failure",
    "unused_column": "Some columns are not used",
}


def by_fleet(rows: list[Row]) -> Mapping[str, list[Row]]:
    """Group rows by fleet, in order. A fleet without any gets an empty list."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["fleet"]].append(row)
    return groups


def fleet_address(fleet: str) -> str:
    """What follows `#` in a link to a fleet's view, and that view's id."""
    return f"fleet/{quote(fleet, safe='')}"


def asset_address(fleet: str, asset: str) -> str:
    """What follows `#` in a link to an asset's view."""
    return f"asset/{quote(fleet, safe='')}/{quote(asset, safe='')}"


def location_address(location: str) -> str:
    """What follows `#` in a link to a location's view, and that view's id."""
    return f"location/{quote(location, safe='')}"


def evidence_place(priority: Row) -> str:
    """What follows a fleet's address in a link to the evidence for a priority."""
    kind, about = priority["kind"], priority.get("attribute") or priority.get("mode")
    kind = "replacement" if kind in ("overhaul", "stop_planned_work") else kind
    finding = f"findings/{kind}" + (f"/{quote(about, safe='')}" if about else "")
    return {"bad_actor": "assets/worst", "spares": "forecasts/spares"}.get(kind, finding)


def evidence_address(priority: Row) -> str:
    """Where a priority's link leads: into its fleet's view, or to the view of decisions."""
    part = _DECISIONS.get(priority["kind"])
    own = f"{fleet_address(priority['fleet'])}/{evidence_place(priority)}"
    return f"decisions-{part}" if part else own


def fleet_title(fleet: str) -> str:
    """A fleet's name, with "Fleet" before a bare number or "all", which would not read as one."""
    return f"Fleet {fleet}" if fleet.isdigit() else "Fleet “all”" if fleet == "all" else fleet


def row_fault(rule: str) -> str:
    """What is wrong with a row that breaks a rule of `expectations`."""
    for pattern, sentence in _ROW_FAULTS.items():
        if found := re.fullmatch(pattern, rule):
            return sentence.format(*(_TIMES.get(x, x.replace("_", " ")) for x in found.groups()))
    return wording.words(rule)


class Amount(NamedTuple):
    """A rounded figure, its unit, and its bounds as in "3 to 5", which are empty if unknown."""

    value: str
    unit: str
    bounds: str


def prose(message: str | None) -> Markup:
    """A message as HTML: all of it is escaped, and `settings` are then set as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message or ""))))


def several(fleets: list[str], most: int = 2) -> str:
    """The first few names and a count of the rest, as in "Pumps, Vans and 3 more"."""
    return wording.listed(map(fleet_title, fleets), most)


def money(value: float | None, currency: str | None) -> str:
    """A rough amount, as in "209,000 EUR"."""
    return wording.rough(value) + (f"\xa0{currency}" if currency and value is not None else "")


def time_lost(hours: float | None) -> str:
    """Downtime, in hours or in days."""
    if hours is None:
        return wording.MISSING
    value, unit = (hours / 24, "days") if hours >= _MANY_HOURS else (hours, "h")
    return f"{wording.number(value)}\xa0{unit}"


def periods_compared(row: Row) -> str:
    """The heading for rows of `overview`, from any one of them."""
    return f"The last {row['weeks']} weeks, against the {row['weeks']} before"


def overview_label(row: Row, usual_fleets: int) -> str:
    """What a row of `overview` measures, and of how many fleets if that differs from the rest."""
    among = f", of {wording.counted(row['fleets'], 'fleet')}"
    return _FIGURES[row["figure"]] + among * (row["fleets"] != usual_fleets)


def overview_figure(row: Row, period: str) -> str:
    """The figure of a row of `overview`, in the `latest` or the `earlier` period."""
    is_share = row["figure"] == "availability"
    return wording.percent(row[period]) if is_share else money(row[period], row["currency"])


def fleet_order(column: str) -> str:
    """A fleet list's `ordered_by`, in words."""
    return f"in order of {_ORDERS[column]}"


def stake(priority: Row, currency: str | None) -> Amount | None:
    """What a row of `priorities` puts at stake in a year, in the terms that rank the list."""
    if priority["ranked_by"] == "cost" and priority["cost_per_year"] is not None:
        return _amount(priority, "cost_per_year", currency or "currency units")
    if priority["ranked_by"] == "downtime" and priority["down_hours_per_year"] is not None:
        in_days = priority["down_hours_per_year"] >= _MANY_HOURS
        unit, scale = ("days down", 24) if in_days else ("h down", 1)
        return _amount(priority, "down_hours_per_year", unit, scale)
    return _amount(priority, "failures_per_year", "failures")


def stake_basis(priority: Row, currency: str | None) -> str:
    """The fleet's whole year, in the terms of the row's stake."""
    whole = stake(priority | {name: priority[f"fleet_{name}"] for name in _STAKES}, currency)
    covers = f", for {priority['cost_basis']}" * (priority["ranked_by"] == "cost")
    return f"The fleet's coming year: {whole.value} {whole.unit}{covers}." if whole else ""


def mean_time(fleet: Row, column: str) -> Amount | None:
    """The `life` or `mttr_hours` of a listed fleet. Hours of use are never turned into days."""
    unit = wording.unit(fleet["life_unit"]) if column == "life" else "h"
    is_on_the_clock = unit == "h" and fleet["observed_hours"] and fleet["life_per_up_hour"] == 1
    if column == "life" and is_on_the_clock and (fleet["life"] or 0) >= _MANY_HOURS:
        return _amount(fleet, column, "days", 24)
    return _amount(fleet, column, unit)


def _amount(row: Row, column: str, unit: str, scale: float = 1) -> Amount | None:
    if row[column] is None:
        return None
    ends = [row[f"{column}_lower"], row[f"{column}_upper"]]
    bounds = "" if None in ends else " to ".join(wording.rough(end / scale) for end in ends)
    return Amount(wording.rough(row[column] / scale), unit, bounds)


@dataclass(frozen=True)
class QuestionGroup:
    """One question, and the fleets that it bears on."""

    message: str
    setting: str
    fleets: list[str]
    # A question that no run has stored has no number.
    number: int | None
    ambiguity: Ambiguity | None

    @property
    def commands(self) -> list[tuple[str, str]]:
        """The command for each answer, with its meaning. No cell's text is in a command."""
        if not (self.number and self.ambiguity):
            return []
        command, answers = f"fleetlife answer {self.number}", self.ambiguity.answers
        commands = [
            (f"{command} {position}", answer.meaning + ", as now" * (position == 1))
            for position, answer in enumerate(answers, start=1)
        ]
        return commands + [(command, "to go through the values")] * bool(self.ambiguity.values)

    @property
    def asked(self) -> str:
        """The message as far as its question mark."""
        return "".join(self.message.partition("? ")[:2]).rstrip()

    @property
    def readings(self) -> str:
        """The rest of the message: what was assumed, and the figures under each answer."""
        return self.message.partition("? ")[2]


def marked(fleet: str, is_provisional: bool | None) -> str:
    """A fleet's name, with a mark if a question bears on its figures."""
    return f"{fleet} (provisional)" if is_provisional else fleet


def alert_text(alert: Mapping[str, Any]) -> str:
    """An alert's message, after its fleet if it has one."""
    fleet = f"{marked(alert['fleet'], alert['provisional'])}: " if alert["fleet"] else ""
    return f"{fleet}{alert['message']}"


def group_questions(rows: Iterable[Mapping[str, Any]]) -> list[QuestionGroup]:
    """One group for the rows that differ only in their fleet, in the rows' order."""
    groups: dict[tuple[str, str], QuestionGroup] = {}
    for row in rows:
        key = (row["message"], row["setting"])
        if key not in groups:
            # Earlier releases stored no answers.
            offer = row.get("answers") and Offer.model_validate_json(row["answers"]).ambiguity
            groups[key] = QuestionGroup(*key, [], row.get("number"), offer)
        if row["fleet"] is not None:
            groups[key].fleets.append(row["fleet"])
    return list(groups.values())


@dataclass(frozen=True)
class WarningGroup:
    """The warnings of one code."""

    code: str
    warnings: list[Row]

    @property
    def needs_check(self) -> bool:
        """Whether these warnings can make a headline figure wrong, and can be mended."""
        return self.code in _TO_CHECK

    @property
    def is_about_findings(self) -> bool:
        """Whether these warnings say why something is no finding."""
        return self.code in _UNSTATED

    @property
    def impact(self) -> float:
        """The greatest impact of these warnings; 0 if none has one."""
        return max(row.get("impact") or 0.0 for row in self.warnings)

    def among(self, fleets: Iterable[str]) -> list[str]:
        """Those of `fleets` that these warnings name, in their order."""
        names = {row["fleet"] for row in self.warnings}
        return [fleet for fleet in fleets if fleet in names]


def headline(code: str) -> str:
    """A warning code's plain heading, or the code in words if it has none."""
    return _TO_CHECK.get(code) or _ASSUMPTIONS.get(code) or wording.words(code)


def group_warnings(warnings: list[Row]) -> list[WarningGroup]:
    """Group rows of `warnings` by code. Those that need a check come first, then by impact."""
    groups: dict[str, WarningGroup] = {}
    for row in warnings:
        groups.setdefault(row["code"], WarningGroup(row["code"], [])).warnings.append(row)
    return sorted(
        groups.values(), key=lambda group: (not group.needs_check, -group.impact, group.code)
    )
