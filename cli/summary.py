"""The one screen that a run leaves in the terminal: the report's first screen, in brief."""

import json
from dataclasses import replace

from fleetlife.cli.options import Format
from fleetlife.cli.output import (
    SCREEN_WIDTH,
    list_questions,
    print_records,
    print_table,
    say,
    say_wrapped,
)
from fleetlife.cli.workspace import alert_line
from fleetlife.flows.outcome import RunOutcome
from fleetlife.reports import phrases
from fleetlife.reports.nightly import FleetList, fleet_list, reported_run
from fleetlife.reports.phrases import Row, group_warnings
from fleetlife.schemas import wording
from fleetlife.warehouse.workspace import Workspace

# These keep the summary to about a screen; the report holds the rest.
_MAX_FILES = 3
_MAX_ALERTS = 2
_MAX_MOVED = 3
_MAX_PRIORITIES = 3
_MAX_FINDINGS = 2
_MAX_FLEETS = 6
_MAX_REASONS = 2


def show_outcome(outcome: RunOutcome, workspace: Workspace, form: Format) -> None:
    """Print what needs a look to standard error, questions first, and then the results."""
    with workspace.read() as warehouse:
        fleets = fleet_list(warehouse, reported_run(warehouse)["timezone"])
        overview = warehouse.records("FROM overview")
        priorities = warehouse.records("FROM priorities ORDER BY rank")
    list_questions(outcome.questions)
    for moved in fleets.in_order(outcome.figures_moved)[:_MAX_MOVED]:
        say_wrapped(f"Figures moved: {moved['message']}", "bold")
    _show_files(outcome)
    # Warnings give way to questions, whose answers often settle them.
    most_warnings = 1 if outcome.questions else 2
    _show_warnings(outcome.warnings, most_warnings)
    # These arise after the report is written, so none is left for it to show.
    stale = [alert for alert in outcome.alerts if alert["code"] == "stale_output"]
    outcome = replace(outcome, alerts=[alert for alert in outcome.alerts if alert not in stale])
    for alert in stale + fleets.by_urgency(outcome.alerts)[:_MAX_ALERTS]:
        say_wrapped(f"Alert: {alert_line(alert)}", "red")
    _count_the_rest(outcome, most_warnings)
    for problem in (outcome.delivery_problem or "").splitlines():
        say_wrapped(f"Warning: {problem}", "yellow")
    if form is Format.table:
        _show_overview(overview)
        if priorities:
            _show_priorities(priorities, fleets)
        elif outcome.findings:
            _show_findings(outcome.findings, fleets)
        _show_fleets(fleets, outcome.confidence)
    else:
        print_records(outcome.fleets, form)
    say(f"\nReport: {outcome.report}", "bold", stderr=form is not Format.table)


def _show_files(outcome: RunOutcome) -> None:
    """What became of the rows: of the new files first, and of the largest."""
    new = {load["load_id"]: load for load in outcome.loads if load["is_new"]}
    files = sorted(outcome.accounting, key=lambda f: (f["load_id"] not in new, -f["rows_read"]))
    for file in files[:_MAX_FILES]:
        say_wrapped(f"{file['file']}: {file['message']}", "yellow" if file["quarantined"] else "")
        # A first reading may rest on guessed columns, so the reader should see them once.
        if file is files[0] and file["load_id"] in new:
            mapping = json.loads(new[file["load_id"]]["mapping"])
            if columns := ", ".join(f"{name}\xa0=\xa0{origin}" for name, origin in mapping.items()):
                say_wrapped(f"  {columns}", "dim", most_lines=3)


def _show_warnings(warnings: list[Row], most: int) -> None:
    for group in group_warnings(warnings)[:most]:
        [warning] = group.warnings
        more = f" (and {warning['alike'] - 1:,} more like it)" if warning["alike"] > 1 else ""
        say_wrapped(f"Warning: {_location(warning)}{warning['message']}{more}", "yellow")


def _location(warning: Row) -> str:
    """A prefix naming the file and row, or else the fleet, that a warning concerns."""
    row = f" row {warning['row_number']}" if warning["row_number"] else ""
    if warning["file"]:
        return f"{warning['file']}{row}: "
    return f"{warning['fleet']}: " if warning["fleet"] else ""


def _count_the_rest(outcome: RunOutcome, most_warnings: int) -> None:
    counts = {
        "quarantined row": sum(load["rows_quarantined"] for load in outcome.loads),
        "more moved fleet": len(outcome.figures_moved[_MAX_MOVED:]),
        "more file": len(outcome.accounting[_MAX_FILES:]),
        "more warning": len(outcome.warnings[most_warnings:]),
        "more alert": len(outcome.alerts[_MAX_ALERTS:]),
    }
    if rest := [wording.counted(count, noun) for noun, count in counts.items() if count]:
        say_wrapped(f"See the report for {', '.join(rest)}.", "yellow")


def _show_overview(rows: list[Row]) -> None:
    """Print rows of `overview`, if two periods could be compared."""
    if not rows:
        return
    first, last_day = rows[0], wording.calendar_day(rows[0]["last_day"])
    fleets = wording.counted(first["fleets"], "fleet")
    _heading(f"{phrases.periods_compared(first)} (to {last_day}, {fleets})")
    for row in rows:
        latest, earlier = (phrases.overview_figure(row, period) for period in ("latest", "earlier"))
        verdict = "" if row["verdict"] == "unclear" else f"{wording.words(row['verdict'])}. "
        label = phrases.overview_label(row, first["fleets"])
        style = {"better": "green", "worse": "red"}.get(row["verdict"], "")
        _line(f"  {label}: {latest}, was {earlier}. {verdict}{row['message']}", style)
    if first["caution"]:
        _line(f"  {first['caution']}", "dim")


def _show_priorities(priorities: list[Row], fleets: FleetList) -> None:
    """Print the first rows of `priorities`, each with its stake."""
    currencies = {fleet["fleet"]: fleet["currency"] for fleet in fleets.every}
    _heading(f"Do first{_part(_MAX_PRIORITIES, priorities)}, and the most it could save a year")
    for row in priorities[:_MAX_PRIORITIES]:
        stake = phrases.stake(row, currencies[row["fleet"]])
        amount = f" {_with_bounds(stake)}." if stake else ""
        note = " Provisional." if row["provisional"] else ""
        fleet = phrases.fleet_title(row["fleet"])
        _line(f"  {row['rank']}. {fleet}: {row['action']}{amount}{note}")
        basis = phrases.stake_basis(row, currencies[row["fleet"]])
        if basis and row["ranked_by"] == "cost":
            _line(f"     {basis}", "dim")


def _show_findings(findings: list[Row], fleets: FleetList) -> None:
    """Print the first sentence of the main fleets' findings."""
    _heading(f"Findings{_part(_MAX_FINDINGS, findings)}")
    provisional = {fleet["fleet"] for fleet in fleets.every if fleet["provisional"]}
    for row in fleets.in_order(findings)[:_MAX_FINDINGS]:
        subject = phrases.marked(phrases.fleet_title(row["fleet"]), row["fleet"] in provisional)
        mode = f", {row['mode']}" if row["mode"] else ""
        _line(f"  {subject}{mode}: {wording.sentences(row['message'])[0]}")


def _show_fleets(fleets: FleetList, confidence: float) -> None:
    """Print the fleets with the most at stake, and count the rest."""
    shown = fleets.active[:_MAX_FLEETS]
    if not shown:
        _heading("There is no fleet to show, because no record of a failure was accepted.")
        return
    order = f", {phrases.fleet_order(fleets.ordered_by)}" if fleets.active[1:] else ""
    dormant = f"; {len(fleets.dormant):,} more dormant for over a year" if fleets.dormant else ""
    _heading(f"Fleets{_part(_MAX_FLEETS, fleets.active)}{order}{dormant}")
    columns = _columns(shown, fleets.ordered_by, confidence)
    widths = (max(map(len, [*title.split("\n"), *cells])) for title, cells in columns.items())
    room = SCREEN_WIDTH - sum(width + 2 for width in widths)
    names = [_name(fleet, room) for fleet in shown]
    print_table(["Fleet", *columns], list(zip(names, *columns.values(), strict=True)), figures=True)
    for reason in list(dict.fromkeys(f["reason"] for f in shown if f["reason"]))[:_MAX_REASONS]:
        names = [fleet["fleet"] for fleet in shown if fleet["reason"] == reason]
        _line(reason if len(names) == len(shown) else f"{phrases.several(names)}: {reason}")
    if rough := [f["fleet"] for f in shown if f["is_mean_life"] and f["is_extrapolated"]]:
        _line(f"{phrases.several(rough)}: The mean life lies largely beyond the ages seen.")
    if any(fleet["asset_basis"] == "log" for fleet in shown):
        _line(
            "* Only assets in the log count, so MTBF is understated. Add a register, or its `size`."
        )


def _columns(fleets: list[Row], ordered_by: str, confidence: float) -> dict[str, list[str]]:
    """The cells under each heading. A column with no figure is left out."""
    period = "whole record" if ordered_by == "failures" else "past year"
    failures = "failures" if ordered_by == "failures" else "year_failures"
    columns = {f"Failures\n{period}": [wording.whole(fleet[failures]) for fleet in fleets]}
    if ordered_by == "year_cost":
        columns["Cost\npast year"] = [phrases.money(f["year_cost"], f["currency"]) for f in fleets]
    elif ordered_by == "year_down_hours":
        columns["Down\npast year"] = [phrases.time_lost(f["year_down_hours"]) for f in fleets]
    lives = {"life" if fleet["is_mean_life"] else "MTBF" for fleet in fleets}
    title = "Mean life" if lives == {"life"} else " or ".join(sorted(lives))
    repairs = (phrases.mean_time(fleet, "mttr_hours") for fleet in fleets)
    columns |= {
        f"{title} ({wording.level(confidence)} bounds)\nwhole record": [*map(_life, fleets)],
        "MTTR": [f"{each.value} {each.unit}" if each else wording.MISSING for each in repairs],
        "Avail-\nability": [wording.percent(fleet["availability"]) for fleet in fleets],
    }
    return {title: cells for title, cells in columns.items() if set(cells) != {wording.MISSING}}


def _life(fleet: Row) -> str:
    if life := phrases.mean_time(fleet, "life"):
        return _with_bounds(life)
    if fleet["life_lower"] is None:
        return wording.MISSING
    return f"over {wording.rough(fleet['life_lower'])} {wording.unit(fleet['life_unit'])}"


def _name(fleet: Row, room: int) -> str:
    """The name is cut to fit, and its marks never are."""
    marks = phrases.marked("", fleet["provisional"]) + " *" * (fleet["asset_basis"] == "log")
    name, room = " ".join(phrases.fleet_title(fleet["fleet"]).split()), max(room - len(marks), 12)
    # Names often differ only at their ends, so the cut is in the middle.
    end = room // 3
    return (name if len(name) <= room else f"{name[: room - end - 1]}…{name[-end:]}") + marks


def _with_bounds(amount: phrases.Amount) -> str:
    return f"{amount.value} {amount.unit}" + (f" ({amount.bounds})" if amount.bounds else "")


def _part(most: int, rows: list[Row]) -> str:
    return f" ({most} of {len(rows):,})" if rows[most:] else ""


def _heading(text: str) -> None:
    print()
    _line(text, "bold")


def _line(text: str, style: str = "") -> None:
    say_wrapped(text, style, stderr=False)
