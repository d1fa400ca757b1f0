"""Simulated plants with their true figures. It uses none of the product's code.

Time passes in steps. The first `needs` machines of a group that are up run, and the rest stand by.
Each has a belt, which is changed on the calendar too, and a drive with a serial number, which is
overhauled when it fails and is sometimes swapped with another machine's.
"""

import csv
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import product

import numpy as np

START, STEP = datetime(2021, 1, 1), 4
DRIVE, BELT = (3.0, 5000.0), (2.0, 3000.0)
COSTS = {"DRV": 9000, "BELT": 700, "PM": 150}


@dataclass(frozen=True)
class Layout:
    """`sizes` are the children at each level down to the machines, and `needs` how many must be up.

    `ids` is `parents` (paths and a column of parents), `dots` (paths alone), `numbers` (opaque ids
    with parents and classes) or `unlisted` (paths, and no register).
    """

    sizes: tuple[int, ...]
    needs: tuple[int | None, ...]
    ids: str = "parents"
    fleet_by_top: bool = False
    states_meters: bool = True
    days: int = 1000


@dataclass
class Plant:
    layout: Layout
    orders: list = field(default_factory=list)
    readings: list = field(default_factory=list)
    stints: list = field(default_factory=list)
    # By location: failures, cost, losses and hours down. By serial: its place and its age.
    locations: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)
    # Each stint's age at entry, age at exit, and whether it failed.
    lives: list = field(default_factory=list)
    running_hours: float = 0
    paths: list = field(default_factory=list)

    def name(self, path):
        if self.layout.ids == "numbers":
            return "9" + "".join(str({"DRV": 7, "BELT": 8}.get(each, each)) for each in path)
        parts = (
            each if isinstance(each, str) else f"{'ABCDE'[depth]}{each}"
            for depth, each in enumerate(path)
        )
        return {"parents": "-", "dots": ".", "unlisted": "/"}[self.layout.ids].join(parts)


def simulate(layout, seed):
    rng, plant = np.random.default_rng(seed), Plant(layout)
    machines = list(product(*map(range, layout.sizes)))
    steps, group, running = layout.days * 24 // STEP, layout.sizes[-1], layout.needs[-1]

    def life(law):
        return law[1] * rng.weibull(law[0])

    drives = [{"id": f"D{n:03}", "age": 0, "life": life(DRIVE)} for n in range(len(machines) + 3)]
    fitted, shelf = drives[: len(machines)], [(0, each) for each in drives[len(machines) :]]
    belts, meters = [life(BELT) for _ in machines], [0] * len(machines)
    stints, jobs = {}, {}
    stopped = {(*m, part): np.zeros(steps, bool) for m in machines for part in ("DRV", "BELT")}

    def fit(m, drive, step):
        fitted[m], place = drive, (*machines[m], "DRV")
        stints[m] = {"drive": drive, "place": place, "on": step, "meter": meters[m]}
        stints[m]["entry"] = drive["age"]
        plant.stints.append(stints[m])

    def remove(m, step, reason):
        stint = stints.pop(m)
        stint |= {"off": step, "reason": reason, "meter_off": meters[m]}
        plant.lives.append((stint["entry"], fitted[m]["age"], reason == "Failed"))
        drive, fitted[m] = fitted[m], None
        return drive

    def begin(m, step, part, kind, length):
        jobs[m] = {"place": (*machines[m], part), "kind": kind, "start": step, "due": step + length}
        plant.orders.append(jobs[m])

    for m, drive in enumerate(list(fitted)):
        fit(m, drive, 0)
    for step in range(steps):
        for m in range(len(machines)):
            if m in jobs and jobs[m]["due"] <= step:
                if fitted[m] is None and shelf and shelf[0][0] <= step:
                    fit(m, shelf.pop(0)[1], step)
                if fitted[m]:
                    jobs.pop(m)["end"] = step
            elif m in jobs:
                pass
            elif fitted[m]["age"] >= fitted[m]["life"]:
                drive = remove(m, step, "Failed")
                drive |= {"age": 0, "life": life(DRIVE)}
                shelf.append((step + 200, drive))
                begin(m, step, "DRV", "CM", rng.integers(2, 40))
            elif belts[m] <= 0 or step % 700 == 20 + 13 * m:
                begin(m, step, "BELT", "CM" if belts[m] <= 0 else "PM", rng.integers(1, 25))
                belts[m] = life(BELT)
        pair = rng.choice(len(machines), 2, replace=False) if step % 250 == 100 else ()
        if len(pair) and all(m not in jobs and stints[m]["on"] < step for m in pair):
            swapped = [remove(m, step, "Moved") for m in pair]
            for m, drive in zip(pair, reversed(swapped), strict=True):
                fit(m, drive, step)
        if step % 42 == 0 or step == steps - 1:
            plant.readings += [(machines[m], step, meter) for m, meter in enumerate(meters)]
        for job in jobs.values():
            stopped[job["place"]][step] = True
        for first in range(0, len(machines), group):
            for m in [m for m in range(first, first + group) if m not in jobs][:running]:
                meters[m] += STEP
                belts[m] -= STEP
                fitted[m]["age"] += STEP
    plant.lives += [(stint["entry"], fitted[m]["age"], False) for m, stint in stints.items()]
    places = {stint["drive"]["id"]: plant.name(stint["place"]) for stint in stints.values()}
    used = {stint["drive"]["id"] for stint in plant.stints}
    plant.units = {d["id"]: (places.get(d["id"]), d["age"]) for d in drives if d["id"] in used}
    plant.running_hours = sum(meters)
    _add_up(plant, stopped)
    return plant


def _cost(order):
    return COSTS["PM" if order["kind"] == "PM" else order["place"][-1]]


def _add_up(plant, stopped):
    needs = (*plant.layout.needs, None)
    for depth in range(len(needs) - 1, 0, -1):
        children = defaultdict(list)
        for path in [each for each in stopped if len(each) == depth + 1]:
            children[path[:-1]].append(~stopped[path])
        for path, ups in children.items():
            stopped[path] = np.sum(ups, axis=0) < (needs[depth] or len(ups))
    failures, costs = Counter(), Counter()
    for order in plant.orders:
        for depth in range(1, len(order["place"]) + 1):
            failures[order["place"][:depth]] += order["kind"] == "CM"
            costs[order["place"][:depth]] += _cost(order)
    for path, down in stopped.items():
        losses = int((np.diff(down.astype(int), prepend=0) == 1).sum())
        plant.locations[plant.name(path)] = failures[path], costs[path], losses, STEP * down.sum()
    plant.paths = sorted(stopped, key=lambda path: (len(path), str(path)))


def write(plant, folder):
    """The plant's files, and settings that name no column."""
    layout, name = plant.layout, plant.name
    depth = len(layout.sizes)

    def at(step):
        return "" if step is None else START + timedelta(hours=STEP * int(step))

    def save(file, header, rows):
        with (folder / file).open("w", newline="") as out:
            csv.writer(out).writerows([header.split(","), *rows])
        return f'[[source]]\npath = "{file}"\n'

    def kind_of(path):
        return path[-1] if len(path) > depth else "Machine" if len(path) == depth else "Area"

    def stated(meter):
        return meter if layout.states_meters else ""

    sources = [
        save(
            "orders.csv",
            "Order No,Functional Location,Work Type,Start,End,Cost",
            (
                (f"W{n}", name(x["place"]), x["kind"], at(x["start"]), at(x.get("end")), _cost(x))
                for n, x in enumerate(plant.orders)
            ),
        ),
        save(
            "meters.csv",
            "Asset,Date,Running Hours",
            ((name(path), at(step), meter) for path, step, meter in plant.readings),
        ),
        save(
            "drives.csv",
            "Serial,Position,Installed,Removed,Removal Reason,Meter On,Meter Off",
            (
                (
                    *(x["drive"]["id"], name(x["place"]), at(x["on"]), at(x.get("off"))),
                    *(x.get("reason"), stated(x["meter"]), stated(x.get("meter_off"))),
                )
                for x in plant.stints
            ),
        ),
    ]
    columns = {
        "Asset": name,
        "Installed": lambda _: START.date(),
        "Parent": lambda path: name(path[:-1]) if path[1:] else "",
        "Class": kind_of,
        "Fleet": lambda path: f"Site {path[0]}",
    }
    left_out = {"Parent", "Class"} if layout.ids == "dots" else set()
    left_out |= set() if layout.fleet_by_top else {"Fleet"}
    columns = {header: cell for header, cell in columns.items() if header not in left_out}
    if layout.ids != "unlisted":
        rows = ([cell(path) for cell in columns.values()] for path in plant.paths)
        sources.append(save("register.csv", ",".join(columns), rows))
    needs = ", ".join(f"{n} = {k}" for n, k in enumerate(layout.needs) if k and n)
    settings = [
        'window = "days"\nlife_unit = "running hours"\nanalyse_by = "component"',
        'asset_level = "Machine"' if layout.ids == "numbers" else f"asset_level = {depth}",
        f"needs = {{ {needs} }}",
        'location_separator = "/"' * (layout.ids == "unlisted"),
    ]
    (folder / "fleetlife.toml").write_text("\n".join([*settings, *sources]))
