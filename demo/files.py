"""Write the demo to a folder: simulated logs, their settings and the truth behind them."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path

from fleetlife.demo.fleet_specs import FLEET_SPECS, FleetSpec
from fleetlife.demo.logs import simulate_demo
from fleetlife.demo.truth import FleetTruth
from fleetlife.schemas.errors import WorkspaceError

_SETTINGS = """\
# Settings for the fleetlife demo. The logs are simulated; truth.json holds the right answers.

timezone = "UTC"        # how to read timestamps that carry no offset
since = {since}      # when the log begins: earlier service is age, not exposure
as_of = {as_of}      # when it ends: a date means its first instant
mission_hours = 24      # readiness is the chance of being up and then lasting this long
confidence = 0.90       # the level of every pair of bounds
currency = "EUR"
downtime_cost_per_hour = 100    # what an hour out of service costs, beside the repair
systems = ["station.toml"]      # redundant systems built from these fleets
trees = ["generator.toml"]      # fault-finding trees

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

_SYSTEM = """\
# A made-up station. Each part takes its law and repair time from its fleet's records.
name = "Fire station"
mission_hours = 168

[parts]
pump1 = { fleet = "Fire-engine pumps", age = "unknown" }
pump2 = { fleet = "Fire-engine pumps", age = "unknown" }
pump3 = { fleet = "Fire-engine pumps", age = "unknown" }
generator1 = { fleet = "Generators", age = "unknown" }
generator2 = { fleet = "Generators", age = "unknown" }
radio = { fleet = "Radios", age = "unknown" }

[system]
works = "atleast(2, pump1, pump2, pump3) and (generator1 or generator2) and radio"
"""

_TREE = """\
# A made-up tree. Each list is a check, and holds its outcomes.
name = "Finding a generator's fault"
tree = [
    [["tank", "filter"], ["fuel pump", "injector"]],
    [["battery", "starter"], ["radiator", ["exciter", "regulator"]]],
]
check = 90              # minutes
fix = 720
fleet = "Generators"    # its MTBF and availability target set the time allowed
instrument = [
    { name = "Test lamp", probability = 0.88, price = 15 },
    { name = "Multimeter", probability = 0.97, price = 120 },
    { name = "Test bench", probability = 0.999, price = 4000 },
]
"""


def write_demo(folder: Path, today: date, seed: int = 0) -> Path:
    """Write logs that end at `today`, and return the path of their settings file."""
    demo = simulate_demo(today, seed)
    settings = _SETTINGS.format(since=demo.since, as_of=demo.as_of)
    sections = "".join(_fleet_section(spec, demo.since) for spec in FLEET_SPECS)
    files = {
        "work_orders.csv": demo.work_orders.write_csv(float_precision=2),
        "register.csv": demo.register.write_csv(),
        "station.toml": _SYSTEM,
        "generator.toml": _TREE,
        "truth.json": truth_json(demo.truth, demo.bad_orders, seed),
        "fleetlife.toml": settings + sections,
    }
    write_files(folder, files, may_replace=True)
    return folder / "fleetlife.toml"


def write_files(folder: Path, files: Mapping[str, str], *, may_replace: bool) -> None:
    """Write texts by name. Unless `may_replace`, write none if a name is taken."""
    try:
        for name in files:
            if not may_replace and os.path.lexists(folder / name):
                raise WorkspaceError(f"{folder / name} exists. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content.encode())
    except OSError as error:
        raise WorkspaceError(
            f"Cannot write the demo to {folder}: {error.strerror}. Choose another folder."
        ) from error


def _fleet_section(spec: FleetSpec, since: date) -> str:
    lines = ["", f"# {spec.summary}", f'[fleet."{spec.fleet}"]']
    if spec.availability_target:
        lines.append(f"availability_target = {spec.availability_target}")
    if spec.replacement_costs:
        planned, failure = spec.replacement_costs
        lines.append(f"replacement = {{ planned_cost = {planned}, failure_cost = {failure} }}")
    if not spec.repairable:
        lines.append("repairable = false")
    if fix := spec.fix:
        lines += [
            "",
            "# A fix to be judged. The assets that did not get it are the control.",
            f'[[fleet."{spec.fleet}".change]]',
            f'name = "{fix.name}"',
            f"at = {since + timedelta(days=fix.day)}",
            f'mode = "{fix.mode}"',
            f"assets = {json.dumps([spec.asset_id(number) for number in fix.assets])}",
        ]
    return "\n".join(lines) + "\n"


def truth_json(fleets: Mapping[str, FleetTruth], bad_orders: Mapping[str, str], seed: int) -> str:
    """The text of truth.json."""
    truth = {
        "about": "Simulated data. Lives are Weibull in up hours; repairs are lognormal.",
        "seed": seed,
        "fleets": {fleet: asdict(truth) for fleet, truth in fleets.items()},
        "bad_orders": bad_orders,
    }
    return json.dumps(truth, indent=2, allow_nan=False) + "\n"
