"""The few lines that a run leaves in the terminal."""

import json
from typing import Any

from fleetlife.cli.options import Format
from fleetlife.cli.output import print_records, print_table, say
from fleetlife.cli.questions import show_questions
from fleetlife.cli.status import alert_line
from fleetlife.flows.outcome import RunOutcome
from fleetlife.reports.formats import sentences
from fleetlife.reports.questions import marked

# These keep the summary to about a screen; the report holds the rest.
_MAX_FLEETS = 30
_MAX_FILES = 10
_MAX_ALERTS = 10
_MAX_FINDINGS = 12


def show_outcome(outcome: RunOutcome, form: Format) -> None:
    """Print the fleets to standard output, and all else to standard error, questions first."""
    show_questions(outcome.questions)
    for position, moved in enumerate(outcome.figures_moved):
        say("\n" * (position == 0) + f"Figures moved: {moved['message']}", "bold")
    _show_loads(outcome)
    for warning in outcome.warnings:
        more = f" (and {warning['alike'] - 1:,} more like it)" if warning["alike"] > 1 else ""
        say(f"Warning: {_location(warning)}{warning['message']}{more}", "yellow")
    for alert in outcome.alerts[:_MAX_ALERTS]:
        say(f"Alert: {alert_line(alert)}", "red")
    if len(outcome.alerts) > _MAX_ALERTS:
        say(f"… and {len(outcome.alerts) - _MAX_ALERTS:,} more; see `fleetlife status`.", "red")
    if outcome.delivery_problem:
        say(f"Warning: {outcome.delivery_problem}", "yellow")
    if form is Format.table:
        say("")
        _show_fleets(outcome)
        _show_findings(outcome)
    else:
        print_records(outcome.fleets, form)
    say(f"\nReport: {outcome.report}", "bold", stderr=form is not Format.table)


def _location(warning: dict[str, Any]) -> str:
    """A prefix naming the file and row, or else the fleet, that a warning concerns."""
    row = f" row {warning['row_number']}" if warning["row_number"] else ""
    if warning["file"]:
        return f"{warning['file']}{row}: "
    return f"{warning['fleet']}: " if warning["fleet"] else ""


def _show_loads(outcome: RunOutcome) -> None:
    say("")
    for load in outcome.loads[-_MAX_FILES:]:
        counts = ", ".join(
            f"{load[f'rows_{state}']:,} {state}"
            for state in ("accepted", "quarantined", "filtered", "superseded")
            if load[f"rows_{state}"] or state == "accepted"
        )
        age = "" if load["is_new"] else ", loaded earlier"
        say(f"{load['file']} ({load['shape']}{age}): {load['rows_read']:,} rows; {counts}")
        mapping = json.loads(load["mapping"])
        if mapping:
            say("  " + ", ".join(f"{name} = {origin}" for name, origin in mapping.items()), "dim")
    if len(outcome.loads) > _MAX_FILES:
        say(f"… and {len(outcome.loads) - _MAX_FILES:,} earlier files; see the table loads.")
    for log in outcome.accounting:
        say(f"{log['file']}: {log['message']}")
    if quarantined := sum(load["rows_quarantined"] for load in outcome.loads):
        say(
            f"Quarantined rows: {quarantined:,}. See the report, or the table quarantine.", "yellow"
        )


def _show_fleets(outcome: RunOutcome) -> None:
    bounds = f"({outcome.confidence * 100:g}% bounds)"
    columns = ["Fleet", "Assets", "Failures", f"MTBF {bounds}", "MTTR", "Availability", "MTBF now"]
    print_table(columns, [_fleet_row(fleet) for fleet in outcome.fleets[:_MAX_FLEETS]])
    if len(outcome.fleets) > _MAX_FLEETS:
        say(f"… and {len(outcome.fleets) - _MAX_FLEETS:,} more fleets.", stderr=False)
    reasons = dict.fromkeys(f["reason"] for f in outcome.fleets[:_MAX_FLEETS] if f["reason"])
    for reason in reasons:
        names = ", ".join(f["fleet"] for f in outcome.fleets[:_MAX_FLEETS] if f["reason"] == reason)
        say(f"{names}: {reason}", stderr=False)
    if provisional := sum(bool(fleet["provisional"]) for fleet in outcome.fleets):
        say(
            f"Provisional fleets: {provisional:,}. Their figures rest on a guess until the "
            "questions are answered; `fleetlife status` shows those again.",
            stderr=False,
        )
    if any(fleet["asset_basis"] == "log" for fleet in outcome.fleets):
        say(
            "* Only assets seen in the log, so MTBF and availability are understated. "
            "Add a register, or the fleet's `size`.",
            stderr=False,
        )


def _show_findings(outcome: RunOutcome) -> None:
    """The first sentence of each, from the fleets with the most failures."""
    failures = {fleet["fleet"]: fleet["failures"] or 0 for fleet in outcome.fleets}
    findings = sorted(outcome.findings, key=lambda row: (-failures[row["fleet"]], row["fleet"]))
    for position, row in enumerate(findings[:_MAX_FINDINGS]):
        subject = row["fleet"] + (f", {row['mode']}" if row["mode"] else "")
        say("\n" * (position == 0) + f"{subject}: {sentences(row['message'])[0]}", stderr=False)
    if len(findings) > _MAX_FINDINGS:
        say(f"… and {len(findings) - _MAX_FINDINGS:,} more; see the report.", stderr=False)


def _fleet_row(fleet: dict[str, Any]) -> list[object]:
    unit = "h" if fleet["life_unit"] in ("hours", "up hours") else fleet["life_unit"]
    lower, upper = _rounded(fleet["mtbf_lower"]), _rounded(fleet["mtbf_upper"])
    if fleet["mtbf"] is not None:
        mtbf = f"{_rounded(fleet['mtbf'])} {unit} ({lower}–{upper})"
    else:
        mtbf = "–" if fleet["mtbf_lower"] is None else f"over {lower} {unit}"
    return [
        marked(fleet["fleet"], fleet["provisional"])
        + (" *" if fleet["asset_basis"] == "log" else ""),
        fleet["assets"],
        fleet["failures"],
        mtbf,
        "–" if fleet["mttr_hours"] is None else f"{_rounded(fleet['mttr_hours'])} h",
        "–" if fleet["availability"] is None else f"{fleet['availability']:.3%}",
        "–" if fleet["mtbf_now"] is None else f"{_rounded(fleet['mtbf_now'])} {unit}",
    ]


def _rounded(value: float | None) -> str:
    if value is None:
        return "?"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
