"""Write the demo to a folder: simulated logs, their settings and the truth behind them."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.transforms.demo.logs import Demo, simulate_demo
from fleetlife.transforms.demo.stories import STORIES, Story

_SETTINGS = """\
# Settings for the fleetlife demo. The logs are simulated; truth.json holds the right answers.

timezone = "UTC"        # how to read timestamps that carry no offset
since = {since}      # when the log begins: earlier service is age, not exposure
as_of = {as_of}      # when it ends: a date means its first instant
mission_hours = 24      # readiness is the chance of being up and then lasting this long
confidence = 0.90       # the level of every pair of bounds

# One row is a work order. Breakdown orders of one asset that overlap are one failure.
[[source]]
path = "work_orders.csv"    # relative to this file; a pattern such as "logs/*.csv" works too
shape = "outages"
corrective = ["Breakdown"]
planned = ["Service"]       # never a failure, and left out of availability

[source.columns]            # fleetlife's name = the file's header
record_id = "Work order"
fleet = "Fleet"
asset = "Equipment"
kind = "Order type"
started_at = "Opened"
ended_at = "Closed"         # empty while the order is open
mode = "Failure mode"
cost = "Cost"

# The register makes the assets that never failed count.
[[source]]
path = "register.csv"
shape = "assets"

[source.columns]
asset = "Equipment"
fleet = "Fleet"
in_service_at = "In service"
retired_at = "Retired"
"""


def write_demo(folder: Path, today: date, seed: int = 0) -> Path:
    """Write logs that end at `today`, and return the path of their settings file."""
    demo = simulate_demo(today, seed)
    settings = _SETTINGS.format(since=demo.since, as_of=demo.as_of)
    files = {
        "work_orders.csv": demo.work_orders.write_csv(float_precision=2),
        "register.csv": demo.register.write_csv(),
        "truth.json": _truth_json(demo, seed),
        "fleetlife.toml": settings + "".join(_fleet_section(story) for story in STORIES),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content.encode())
    except OSError as error:
        raise WorkspaceError(
            f"Cannot write the demo to {folder}: {error.strerror}. Choose another folder with -w."
        ) from error
    return folder / "fleetlife.toml"


def _fleet_section(story: Story) -> str:
    lines = ["", f"# {story.summary}", f'[fleet."{story.fleet}"]']
    if story.availability_target:
        lines.append(f"availability_target = {story.availability_target}")
    if not story.repairable:
        lines.append("repairable = false")
    return "\n".join(lines) + "\n"


def _truth_json(demo: Demo, seed: int) -> str:
    truth = {
        "about": "Simulated data. Lives are Weibull in up hours; repairs are lognormal.",
        "seed": seed,
        "fleets": {fleet: asdict(truth) for fleet, truth in demo.truth.items()},
        "bad_orders": demo.bad_orders,
    }
    return json.dumps(truth, indent=2, allow_nan=False) + "\n"
