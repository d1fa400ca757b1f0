"""What there is to tell as plain text, and which of it a recipient has not had yet."""

import hashlib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fleetlife.reports.phrases import alert_text, group_questions, marked
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.wording import counted, level, local_date, number, percent, unit, visible
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.run_lock import utc_now
from fleetlife.warehouse.status import Rows, WorkspaceStatus, read_status
from fleetlife.warehouse.workspace import Workspace

# Run numbers repeat once the database is deleted or restored, so a key holds an instant too.
_IDENTITY = ("run_id", "started_at", "code", "fleet", "subject", "first_run_id", "first_seen_at")
_MAX_FAILED_RUNS = 10
# The report holds the rest.
_MAX_FLEETS = 10
_MAX_PRIORITIES = 3
_LONGEST_LINE = 1000
# After these, chat tools would read a name as a mention (@channel, <!here>) or as a link.
_MARKUP = re.compile(r"@|<|\](?=[(\[:])|(?:https?|ftp):(?=//)|www(?=\.)", re.IGNORECASE)
_PASSWORD = re.compile(r"(://[^/:]*):[^/]*@")


@dataclass(frozen=True)
class News:
    """The last run to end, the failed runs (newest first), and the alerts and questions.

    `summary` holds the lines of the morning summary, for a recipient that is to have it.
    """

    run: dict[str, Any]
    failed_runs: Rows
    alerts: Rows
    questions: Rows
    summary: Sequence[str] = ()

    def keys(self) -> list[str]:
        """What to remember once a recipient has taken this."""
        return [key_of(item) for item in (*self.failed_runs, *self.alerts)]

    def without(self, taken: Collection[str]) -> "News":
        """The part that a recipient with these keys has not had."""
        failed, alerts = (
            [item for item in items if key_of(item) not in taken]
            for items in (self.failed_runs, self.alerts)
        )
        return replace(self, failed_runs=failed[:_MAX_FAILED_RUNS], alerts=alerts)

    def lines(self) -> list[str]:
        """A sentence for each failed run and each alert."""
        return [*map(_failure_text, self.failed_runs), *map(alert_text, self.alerts)]


def key_of(item: dict[str, Any]) -> str:
    """A short name for one run or one alert, which lasts as long as that does."""
    identity = repr([item.get(name) for name in _IDENTITY])
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def recipient_key(url: str) -> str:
    """A short name for the recipient at this URL, which a new password does not change."""
    return hashlib.sha256(_PASSWORD.sub(r"\1@", url).encode()).hexdigest()[:16]


def inert(text: str) -> str:
    """The text for a chat, where a space of no width keeps it from mentioning or linking."""
    return _MARKUP.sub("\\g<0>\u200b", visible(text))


def read_news(workspace: Workspace, error: Exception | None = None) -> News | None:
    """All that stands, or None if no run has ended.

    Args:
        error: What has just stopped a run. It is told even if the workspace could not record it.
    """
    try:
        status = read_status(workspace)
    except (FleetlifeError, OSError):
        status = WorkspaceStatus()
    ended = [run for run in status.runs if run["status"] != "running"]
    if error is not None:
        cause = str(error) if isinstance(error, FleetlifeError) else repr(error)
        if not ended or ended[0]["error"] != cause:
            times = dict.fromkeys(("started_at", "finished_at"), utc_now())
            ended.insert(0, {"run_id": None, "status": "failed", **times, "error": cause})
    if not ended:
        return None
    failed = [run for run in ended if run["status"] != "ok"]
    return News(ended[0], failed, status.alerts, status.questions)


def _failure_text(run: dict[str, Any]) -> str:
    name = "A run" if run["run_id"] is None else f"Run {run['run_id']}"
    return f"{name} failed: {run['error']}"


def read_summary(workspace: Workspace) -> tuple[bool, list[str]]:
    """Whether the last published run was a full one, and that run in brief."""
    with workspace.read() as warehouse:
        [run] = warehouse.records("FROM runs ORDER BY run_id DESC LIMIT 1")
        return run["kind"] == "nightly", _summary_lines(warehouse, run)


def _summary_lines(warehouse: Warehouse, run: dict[str, Any]) -> list[str]:
    """The cautions first, then the trend, the priorities and the fleets."""
    fleets = warehouse.records("FROM fleet_summary ORDER BY failures DESC NULLS LAST, fleet")
    overview = warehouse.records("FROM overview")
    priorities = warehouse.records(f"FROM priorities ORDER BY rank LIMIT {_MAX_PRIORITIES}")
    lines = _standing(warehouse, run, fleets)
    if overview:
        lines += ["", f"The last {overview[0]['weeks']} weeks, against those before:"]
        lines += [row["message"] for row in overview]
        lines += dict.fromkeys(row["caution"] for row in overview if row["caution"])
    if priorities:
        lines += ["", "What to do first:"]
        lines += [f"{marked(p['fleet'], p['provisional'])}: {p['action']}" for p in priorities]
    if fleets:
        lines += ["", f"Over the whole record, with {level(run['confidence'])} bounds:"]
        lines += map(_fleet_line, fleets[:_MAX_FLEETS])
    if len(fleets) > _MAX_FLEETS:
        lines.append(f"The report has {counted(len(fleets) - _MAX_FLEETS, 'more fleet')}.")
    return lines


def fitted(lines: Sequence[str], characters: int, most_lines: int | None = None) -> str:
    """The first lines that fit into so many `characters`, and then how many were left out."""
    longest = max(min(_LONGEST_LINE, characters - 30), 1)
    kept = [x if len(x) <= longest else f"{x[: longest - 1]}…" for x in lines[:most_lines]]
    while True:
        left_out = sum(map(bool, lines[len(kept) :]))
        text = "\n".join(kept + [f"… and {left_out:,} more."] * bool(left_out))
        if len(text) <= characters or not kept:
            return text
        kept.pop()


def _standing(warehouse: Warehouse, run: dict[str, Any], fleets: list[dict[str, Any]]) -> list[str]:
    """How fresh and how sure the figures are."""
    [(alerts, quarantined)] = warehouse.rows(
        "SELECT (SELECT count(*) FROM alerts), coalesce(sum(rows_quarantined), 0) "
        "FROM loads WHERE status = 'current'"
    )
    as_of = max(filter(None, (fleet["as_of"] for fleet in fleets)), default=None)
    until = f" up to {local_date(as_of, run['timezone'])}" if as_of else ""
    lines = [
        f"Run {run['run_id']}: {counted(len(fleets), 'fleet')}{until}; "
        f"{counted(alerts, 'standing alert')}; {counted(quarantined, 'quarantined row')}."
    ]
    if questions := group_questions(warehouse.records("FROM questions")):
        lines.append(
            f"{counted(len(questions), 'open question')}: provisional figures rest on a guess."
        )
    return lines


def _fleet_line(fleet: dict[str, Any]) -> str:
    parts = [counted(fleet["failures"] or 0, "failure")]
    for title, name, shown, after in (
        ("MTBF", "mtbf", number, f" {unit(fleet['life_unit'])}"),
        ("availability", "availability", percent, ""),
    ):
        value, lower, upper = (fleet[name + side] for side in ("", "_lower", "_upper"))
        if value is not None:
            bounds = "" if None in (lower, upper) else f" ({shown(lower)} to {shown(upper)})"
            parts.append(f"{title} {shown(value)}{after}{bounds}")
    caveat = " Only assets seen in the log are counted." * (fleet["asset_basis"] == "log")
    return f"{marked(fleet['fleet'], fleet['provisional'])}: {', '.join(parts)}.{caveat}"
