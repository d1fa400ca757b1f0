"""Simulated plants, event by event. Nothing here comes from the product.

Pumps have four parts that age in running hours. A gearbox comes from a pool and is overhauled,
seals and bearings are reordered, and a motor is mended in place. A job waits for its part, then for
a call-out, then for one of the crews, who have other work too. Seals are changed by the calendar.
"""

import heapq
import math
import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import count

import polars as pl

YEAR = 8760.0
SINCE = datetime(2020, 1, 1)
FAILURE_COSTS = {"gearbox": 15_000, "bearing": 1_800, "motor": 4_000}
SEAL_CHANGE_COST = 600


@dataclass(frozen=True)
class Plant:
    duties: tuple[float, ...]
    # By part, a Weibull shape and scale.
    lives: dict[str, tuple[float, float]]
    work_hours: float
    call_out: float
    crews: int
    other_load: float
    other_hours: float
    gearboxes: int
    turnaround_days: int
    # By consumable: the reorder point, the order quantity and the lead time in days.
    stores: dict[str, tuple[int, int, int]]
    seal_days: float
    seal_failure_cost: float
    downtime_price: float
    crew_cost: float
    prices: dict[str, float]
    years: int


def random_plant(seed: int) -> Plant:
    rng = random.Random(f"plant {seed}")
    crews, uniform = rng.choice((1, 2, 2, 3)), rng.uniform
    return Plant(
        duties=tuple(uniform(0.3, 0.9) for _ in range(rng.randint(12, 24))),
        lives={
            "gearbox": (uniform(2, 3.5), uniform(9_000, 16_000)),
            "seal": (uniform(1.5, 3.5), uniform(2_500, 5_500)),
            "bearing": (1, uniform(7_000, 15_000)),
            "motor": (1, uniform(18_000, 30_000)),
        },
        work_hours=uniform(6, 16),
        call_out=rng.choice((0, 1, 2)),
        crews=crews,
        other_load=crews * uniform(0.2, 0.65),
        other_hours=uniform(15, 40),
        gearboxes=rng.randint(1, 3),
        turnaround_days=rng.choice((30, 45, 60, 90)),
        stores={"seal": (10, 12, 30), "bearing": (rng.randint(0, 1), 2, rng.choice((14, 28, 42)))},
        seal_days=rng.choice((60, 91, 120, 182)),
        seal_failure_cost=uniform(1_500, 6_000),
        downtime_price=math.exp(uniform(math.log(10), math.log(600))),
        crew_cost=uniform(20_000, 100_000),
        prices={"gearbox": uniform(20_000, 200_000), "seal": 200, "bearing": 800},
        years=rng.randint(4, 7),
    )


@dataclass
class Order:
    pump: int
    part: str
    is_failure: bool
    reported: float
    work: float
    issued: float | None = None
    started: float | None = None
    finished: float | None = None


class History:
    """So many years of a plant that starts new. Each source of chance has its own numbers."""

    def __init__(self, plant: Plant, seed: int, years: float) -> None:
        self.plant, self.end, self.now = plant, years * YEAR, 0.0
        self.streams, self.seed = {}, seed
        self.orders, self.calendar, self.tickets = [], [], count()
        self.idle, self.crew_queue = plant.crews, deque()
        self.shelf = {name: point + batch for name, (point, batch, _) in plant.stores.items()}
        self.position, self.part_queue = dict(self.shelf), defaultdict(deque)
        self.shelf["gearbox"] = plant.gearboxes
        pumps = range(len(plant.duties))
        self.left = [{part: self.life(pump, part) for part in plant.lives} for pump in pumps]
        # By pump: since when it has run, or None while it is down; and its latest alarm.
        self.running, self.alarm = [0.0 for _ in pumps], [0 for _ in pumps]
        self.meter, self.readings = [0.0 for _ in pumps], []
        for pump in pumps:
            self.set_alarm(pump)
            self.after(plant.seal_days * 24 * (pump + 1) / len(pumps), self.seal_due, pump)
        self.after(0, self.other_job)
        self.after(0, self.read_meters)
        while self.calendar[0][0] < self.end:
            self.now, _, action, arguments = heapq.heappop(self.calendar)
            action(*arguments)

    def random(self, *name) -> random.Random:
        if name not in self.streams:
            self.streams[name] = random.Random(repr((self.seed, self.plant.duties[0], name)))
        return self.streams[name]

    def after(self, hours, action, *arguments):
        if hours < math.inf:
            heapq.heappush(self.calendar, (self.now + hours, next(self.tickets), action, arguments))

    def life(self, pump, part):
        shape, scale = self.plant.lives[part]
        return self.random("life", pump, part).weibullvariate(scale, shape)

    def wear(self, pump):
        if self.running[pump] is not None:
            run = (self.now - self.running[pump]) * self.plant.duties[pump]
            self.left[pump] = {part: left - run for part, left in self.left[pump].items()}
            self.running[pump] = self.now
            self.meter[pump] += run

    def set_alarm(self, pump):
        self.alarm[pump] += 1
        part = min(self.left[pump], key=self.left[pump].get)
        hours = max(self.left[pump][part], 0) / self.plant.duties[pump]
        self.after(hours, self.fail, pump, part, self.alarm[pump])

    def fail(self, pump, part, alarm):
        if alarm == self.alarm[pump]:
            self.wear(pump)
            self.running[pump] = None
            self.report(pump, part, True, self.plant.work_hours)

    def seal_due(self, pump):
        self.after(self.plant.seal_days * 24, self.seal_due, pump)
        if self.running[pump] is not None:
            self.report(pump, "seal", False, 4.0)

    def report(self, pump, part, is_failure, usual):
        work = usual * self.random("work", pump, part, is_failure).lognormvariate(-0.125, 0.5)
        order = Order(pump, part, is_failure, self.now, work)
        self.orders.append(order)
        if part not in self.shelf:
            self.after(self.plant.call_out, self.ask_for_crew, order)
            return
        if part == "gearbox":
            self.after(self.plant.turnaround_days * 24, self.receive, part, 1)
        else:
            point, batch, days = self.plant.stores[part]
            self.position[part] -= 1
            if self.position[part] <= point:
                self.position[part] += batch
                self.after(days * 24, self.receive, part, batch)
        self.part_queue[part].append(order)
        self.receive(part, 0)

    def receive(self, part, units):
        self.shelf[part] += units
        while self.shelf[part] and self.part_queue[part]:
            self.shelf[part] -= 1
            order = self.part_queue[part].popleft()
            order.issued = self.now
            self.after(self.plant.call_out, self.ask_for_crew, order)

    def other_job(self):
        plant, rng = self.plant, self.random("other work")
        self.after(rng.expovariate(plant.other_load / plant.other_hours), self.other_job)
        self.ask_for_crew(
            Order(-1, "", False, self.now, rng.gammavariate(2, plant.other_hours / 2))
        )

    def ask_for_crew(self, order):
        self.crew_queue.append(order)
        self.dispatch()

    def dispatch(self):
        while self.idle and self.crew_queue:
            self.idle -= 1
            order = self.crew_queue.popleft()
            order.started = self.now
            self.after(order.work, self.finish, order)

    def finish(self, order):
        order.finished, pump = self.now, order.pump
        self.idle += 1
        self.dispatch()
        if pump >= 0:
            self.wear(pump)
            self.left[pump][order.part] = self.life(pump, order.part)
            if order.is_failure:
                self.running[pump] = self.now
            if self.running[pump] is not None:
                self.set_alarm(pump)

    def read_meters(self):
        self.after(730, self.read_meters)
        for pump in range(len(self.meter)):
            self.wear(pump)
            self.readings.append((pump, self.now, self.meter[pump]))

    def down_hours(self, order: Order) -> float:
        return ((order.finished or self.end) - order.reported) * order.is_failure

    def cost(self, order: Order) -> float:
        on_failure = FAILURE_COSTS.get(order.part, self.plant.seal_failure_cost)
        return on_failure if order.is_failure else SEAL_CHANGE_COST

    def records(self) -> dict[str, pl.DataFrame]:
        """The work orders, the register and the meter readings. Only consumables are issued."""

        def at(hours):
            return None if hours is None else SINCE + timedelta(minutes=round(hours * 60))

        orders = [
            {
                "asset": f"P{x.pump}",
                "mode": x.part,
                "kind": "corrective" if x.is_failure else "planned",
                "started_at": at(x.reported if x.is_failure else x.started),
                "parts_ready_at": at(x.issued if x.part != "gearbox" else None),
                "work_started_at": at(x.started),
                "ended_at": at(x.finished),
                "cost": float(self.cost(x)),
            }
            for x in self.orders
            if x.is_failure or x.started
        ]
        pumps = [{"asset": f"P{n}", "in_service_at": SINCE} for n in range(len(self.meter))]
        readings = [{"asset": f"P{n}", "at": at(t), "meter": x} for n, t, x in self.readings]
        tables = {"outages": orders, "assets": pumps, "meters": readings}
        return {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items()}


def with_one_more(plant: Plant, part: str | None) -> Plant:
    """One more crew, or one more spare of a part."""
    if part is None:
        return replace(plant, crews=plant.crews + 1)
    if part == "gearbox":
        return replace(plant, gearboxes=plant.gearboxes + 1)
    point, *rest = plant.stores[part]
    return replace(plant, stores=plant.stores | {part: (point + 1, *rest)})


def long_run(plant: Plant, histories: int = 12) -> Counter:
    """A year's mean downtime, its wait for a crew, and the cost of the seals and their downtime.

    Two variants of a plant meet the same random numbers, but drift apart, so many short histories
    tell their difference better than a long one. The first two years are left out.
    """
    totals, share = Counter(), 1 / (8 * histories)
    for number in range(histories):
        history = History(plant, -1 - number, 10)
        for order in (each for each in history.orders if each.reported > 2 * YEAR):
            hours = history.down_hours(order)
            totals["down_hours"] += share * hours
            totals[f"{order.part} hours"] += share * hours
            if order.is_failure and order.started:
                asked = order.issued or order.reported
                totals["crew_wait"] += share * (order.started - asked - plant.call_out)
            if order.part == "seal":
                totals["seal_cost"] += share * (history.cost(order) + plant.downtime_price * hours)
    return totals
