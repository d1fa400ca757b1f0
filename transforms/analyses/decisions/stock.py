"""What stores should hold. Fleets share them, so this is worked out for all fleets together."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.decisions.stock import Pipeline, Prices
from fleetlife.analytics.intervals import Estimate, rate_bounds
from fleetlife.analytics.thresholds import WORTHWHILE_SAVING
from fleetlife.schemas.resources import Part, Resources
from fleetlife.schemas.shapes import STOCK_MOVES
from fleetlife.schemas.tables.accounting import ASSET_EVENTS, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.decisions import PART_DEMANDS, STOCK_CURVES, STOCK_PLANS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.wording import bounded, counted, figure, percent
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.analyses.decisions.facts import Row, declares_any, marked, needs, unset
from fleetlife.transforms.frames import conform, from_rows, warnings_frame

Rule = tuple[int, int]  # the reorder point and the order quantity

_DAY, _YEAR = timedelta(days=1), timedelta(days=365.25)
# Demand is that of the last three years, or of as many more as hold this many jobs.
_RECENT, _ENOUGH_JOBS = 3 * _YEAR, 100
_CURVE_POINTS = 25
# Larger issues are of bulk, such as grams of grease, and are not counted out one by one.
_MOST_UNITS = 200_000
_UNLIKE_THE_LOG = (
    "Today's stock would cause more waiting than all the downtime of these failures, so no saving "
    "is stated. Check the stock and the time of supply."
)


def part_demands(inputs: Inputs, fleet: str, facts: Resources) -> Iterator[pl.DataFrame]:
    """A fleet's rows of `part_demands`: the failures and planned jobs that took each part."""
    jobs = inputs[ASSET_EVENTS].filter(pl.col("event") > 0, fleet=fleet).drop_nulls(["mode", "at"])
    jobs = jobs.filter(pl.col("kind").is_in(["failure", "planned"]))
    hours = inputs[OUTAGES].select("outage_id", "down_hours")
    jobs = jobs.join(hours, "outage_id", "left", maintain_order="left")
    for part in facts.part:
        own = jobs.filter(pl.col("mode").is_in(list(filter(part.serves, jobs["mode"].unique()))))
        yield conform(own.with_columns(part=pl.lit(part.name)), PART_DEMANDS)


@dataclass(frozen=True)
class _Item:
    """A part, with its `jobs` from `part_demands`, and its `moves` in stores.

    `observed` and `stored` are the first and last instants of those two logs.
    """

    part: Part
    facts: Resources
    jobs: pl.DataFrame
    moves: pl.DataFrame
    observed: tuple[datetime, datetime]
    stored: tuple[datetime, datetime]

    @property
    def lead_time(self) -> timedelta | None:
        """As the settings give it, or else the mean of the stores' receipts."""
        taken = self.moves.filter(movement="receipt").select(pl.col("at") - pl.col("ordered_at"))
        logged = taken.filter(pl.col("at") > timedelta()).mean().item()
        return self.part.turnaround or self.part.lead_time or logged

    @property
    def quantity(self) -> int | None:
        """Today's order quantity, if the settings or the receipts show it."""
        logged = self.moves.filter(movement="receipt").select(pl.median("quantity")).item()
        return (
            1
            if self.part.turnaround
            else self.part.order_quantity or round(abs(logged or 0)) or None
        )

    @property
    def rule(self) -> Rule | None:
        """Today's. With no sign of orders in lots, the `stock` is taken as kept up one by one."""
        if self.part.reorder_point is not None:
            return (self.part.reorder_point, self.quantity) if self.quantity else None
        return (
            None
            if self.part.stock is None or (self.quantity or 1) > 1
            else (self.part.stock - 1, 1)
        )

    @property
    def years(self) -> float:
        """The length of the log of its jobs."""
        return (self.observed[1] - self.observed[0]) / _YEAR

    def demand(self) -> tuple[pl.DataFrame, datetime, datetime, float]:
        """Recent demands as `at` and `units`, their span, and the share that was not returned."""
        used = self.moves.filter(pl.col("movement").is_in(["issue", "return"]))
        issues = used.filter(pl.col("quantity") < 0).select("at", units=-pl.col("quantity"))
        rows, (start, end) = self.jobs.select("at", units=self.part.per_job), self.observed
        kept = 1.0
        if issued := float(issues["units"].sum()):
            kept = -float(used["quantity"].sum()) / issued
            rows, (start, end) = issues, self.stored
        rows = rows.filter(pl.col("units") > 0).sort("at", "units")
        if rows.height > _ENOUGH_JOBS:
            start = max(start, min(end - _RECENT, rows["at"][-_ENOUGH_JOBS]))
            rows = rows.filter(pl.col("at") >= start)
        return rows, start, end, kept


def _plan(item: _Item, inputs: Inputs) -> Row:
    """A row of `stock_plans`, with the rows of its `curve`."""
    part, lead = item.part, item.lead_time
    demands, start, end, kept = item.demand()
    row: Row = {"lead_time_days": lead and lead / _DAY, "is_overhauled": bool(part.turnaround)}
    if demands.is_empty() or end <= start or kept <= 0:
        return row | needs(["demand"])
    span, amounts = (end - start) / _YEAR, demands["units"].to_numpy().astype(float)
    # Jobs that take unlike amounts tell as much as fewer jobs would.
    jobs = amounts.sum() ** 2 / (amounts @ amounts)
    rates = np.append(1, rate_bounds(jobs, jobs, inputs.settings.confidence))
    rates *= kept * amounts.sum() / span
    row |= Estimate(*rates).columns("demand_per_year")
    if lead is None:
        return row | needs(["lead_time", "turnaround"]) | {"missing": "lead_time"}
    if max(rates[2] * (lead / _YEAR), 20 * amounts.max()) > _MOST_UNITS:
        return row | {"reason": "It is issued in bulk. Book it in larger units to get a plan."}
    times = ((demands["at"] - start).dt.total_seconds() / _YEAR.total_seconds()).to_numpy()
    pipeline = Pipeline.of_log(times, np.ceil(amounts).astype(int), span, rates, lead / _YEAR)
    now, is_pool = item.rule, bool(part.turnaround)
    hours, hourly = _waiting(item, rates[0], inputs)
    rule, saved = _cheapest(item, pipeline, hours * (hourly or 0), inputs)
    row |= _bounded(pipeline.fill_rate(*rule), "fill_rate")
    row |= (
        {"pool_size": rule[0] + 1}
        if is_pool
        else {"reorder_point": rule[0], "order_quantity": rule[1]}
    )
    missing = unset(part, "price") + unset(item.facts, "holding_rate")
    missing += ["downtime_cost_per_hour"] * bool(hours and hourly is None)
    if now is None:
        missing += ["stock"] if is_pool else unset(part, "reorder_point") or ["order_quantity"]
    row |= needs(missing, "A saving cannot be worked out without")
    if now:
        row |= {"fill_rate_now": pipeline.fill_rate(*now)[0], "is_change": rule != now}
        waited = hours * pipeline.backorders(*now)
        if 0 < item.jobs["down_hours"].sum() < waited.min() * item.years:
            row["reason"] = _UNLIKE_THE_LOG
        elif hours:
            row |= _bounded(waited - hours * pipeline.backorders(*rule), "down_hours_saved")
            row |= {} if saved is None else _bounded(saved, "saving_per_year")
    reason = f"{_evidence(item, row)} {row['reason']}".strip()
    curve = list(_curve(pipeline, now, rule, is_pool))
    return row | {"action": _action(part, now, rule), "reason": reason, "curve": curve}


def _cheapest(
    item: _Item, pipeline: Pipeline, shortage: float, inputs: Inputs
) -> tuple[Rule, Floats | None]:
    """The rule to advise and, if it is priced, its saving. `shortage` is that of `Prices`, or 0."""
    now, price, is_pool = item.rule, item.part.price or 0, bool(item.part.turnaround)
    holding, ordering = price * (item.facts.holding_rate or 0), item.facts.ordering_cost
    quantity = None if holding and ordering is not None and not is_pool else item.quantity or 1
    level = inputs.settings.forecast.spares_service_level
    if not (holding and shortage):
        return pipeline.best_rule(Prices(holding or 1, 0, ordering or 0), quantity, level), None
    # A late planned job has no price, so money alone may not make it wait more often.
    level = ("planned" in item.jobs["kind"]) * min(level, pipeline.fill_rate(*now)[0] if now else 1)
    prices = Prices(holding, shortage, 0 if is_pool else ordering or 0, is_pool)
    today = pipeline.cost(*now, prices) if now else None
    rule = pipeline.best_rule(prices, quantity, level, today)
    if now is None or today is None:
        return rule, None
    saved, spent = (
        today - pipeline.cost(*rule, prices),
        today[0] + price * pipeline.rates[0] * (not is_pool),
    )
    is_worthwhile = saved.min() > 0 and saved[0] >= WORTHWHILE_SAVING * spent
    return (rule, saved) if is_worthwhile else (now, 0 * today)


def _waiting(item: _Item, demand: float, inputs: Inputs) -> tuple[float, float | None]:
    """The hours down that a unit short for a year causes, and the price of one, if it is known.

    Only failures wait at a cost, and they are a share of the yearly `demand`.
    """
    counts = sorted(item.jobs.filter(kind="failure")["fleet"].value_counts().rows())
    if not counts:
        return 0.0, None
    fleets, failures = zip(*counts, strict=True)
    prices = [inputs.settings.rules_for(fleet).downtime_cost_per_hour for fleet in fleets]
    mean = float(np.average(np.array(prices, float), weights=failures))
    share = min(sum(failures) / item.years / demand, 1 / item.part.per_job)
    return 8766 * share, None if np.isnan(mean) else mean


def _bounded(cases: Floats, name: str) -> Row:
    return Estimate(cases[0], cases.min(), cases.max()).columns(name)


def _action(part: Part, now: Rule | None, rule: Rule) -> str:
    name, (point, quantity) = f"“{part.name}”", rule
    if part.turnaround:
        today = f", in place of {now[0] + 1:,}" if now and now != rule else ""
        return f"Keep {counted(point + 1, 'spare')} in the pool of {name}{today}."
    when = f"when the stock falls to {point:,}" if point >= 0 else "only when a job needs one"
    is_stated = part.reorder_point is not None
    today = f", in place of {now[1]:,} at {now[0]:,}" if now and is_stated and now != rule else ""
    is_due = part.stock is not None and part.stock <= point
    due = f" Order {point + quantity - (part.stock or 0):,} now." * is_due
    return f"Reorder {quantity:,} of {name} {when}{today}.{due}"


def _evidence(item: _Item, row: Row) -> str:
    demand = bounded(Estimate.of_row(row, "demand_per_year"), figure, " a year")
    wait = "an overhaul" if item.part.turnaround else "delivery"
    said = f"Demand is {demand}, and {wait} takes {figure(row['lead_time_days'])} days. "
    said += f"One is then in stock for {percent(row['fill_rate'])} of the demand"
    said += f", against {percent(row['fill_rate_now'])} today." if row.get("is_change") else "."
    if item.rule and item.part.reorder_point is None and not item.part.turnaround:
        said += f" With no `reorder_point`, today's rule is taken as keeping {item.part.stock:,}."
    return said


def _curve(pipeline: Pipeline, now: Rule | None, rule: Rule, is_pool: bool) -> Iterator[Row]:
    """The fill rate by reorder point, at the advised quantity; or by the size of the pool."""
    in_use = now[0] if now and now[1] == rule[1] else None
    ends = np.linspace(-1, 1.5 * max(rule[0], in_use or 0) + 3, _CURVE_POINTS).round()
    for point in np.union1d(ends, [rule[0], in_use or rule[0]]).astype(int).tolist():
        fill = pipeline.fill_rate(point, rule[1])
        row = Estimate(fill[0], fill.min(), fill.max()).columns("outcome") | marked(
            point, in_use, rule[0]
        )
        yield row | {"curve": "pool" if is_pool else "stock", "choice": point + is_pool}


def _items(inputs: Inputs) -> Iterator[tuple[str | None, _Item]]:
    """The parts of the settings, each with the fleet that owns it; then the stores' other codes."""
    settings, moves, fleets = inputs.settings, inputs[STOCK_MOVES.table], inputs[FLEET_SUMMARY]
    stored = moves.select(first=pl.min("at"), last=pl.max("at")).row(0)
    by_code = {code: rows for (code,), rows in moves.partition_by("part", as_dict=True).items()}
    parts: list[tuple[str | None, Part]] = [(None, part) for part in settings.part]
    parts += [(fleet, part) for fleet, own in settings.fleet.items() for part in own.part]
    others = [code for code in sorted(by_code) if not any(x.has_code(code) for _, x in parts)]
    unlisted = set(others)
    for fleet, part in parts + [(None, Part(name=code)) for code in others]:
        is_own = pl.col("fleet") == fleet if fleet else pl.lit(True)
        jobs = inputs[PART_DEMANDS].filter(is_own, part=part.name)
        users = fleets.join(jobs, "fleet", "semi")
        observed = users.select(pl.min("since"), pl.max("as_of")).row(0)
        codes = [part.name] if part.name in unlisted else filter(part.has_code, by_code)
        own = pl.concat([moves.clear(), *(by_code[code] for code in codes)])
        own = own.filter(is_own) if fleet in own["fleet"] else own
        # Shared stores take the prices of the fleet that uses them most, where the top has none.
        user = fleet or jobs.select(pl.col("fleet").mode().min()).item()
        yield user, _Item(part, settings.resources_of(user or ""), jobs, own, observed, stored)


def _compute(inputs: Inputs) -> Frames:
    settings = inputs.settings
    rows: list[Row] = [
        {"fleet": fleet, "part": x.part.name} | _plan(x, inputs) for fleet, x in _items(inputs)
    ]
    declared = {
        x.name for fleet in ("", *settings.fleet) for x in settings.resources_of(fleet).part
    }
    warnings = [
        RunWarning(
            "setting_unused", f'The part "{x["part"]}" has no plan. {x["reason"]}', x["fleet"]
        )
        for x in rows
        if x["part"] in declared and "action" not in x
    ]
    curves = [
        x | {"fleet": r["fleet"], "subject": r["part"]} for r in rows for x in r.get("curve", ())
    ]
    if not rows:
        named = (
            f for f in inputs[FLEET_SUMMARY]["fleet"] if declares_any(settings.resources_of(f))
        )
        rows = [needs(["part"]) | {"fleet": fleet} for fleet in named]
    return {
        STOCK_PLANS: from_rows(rows, STOCK_PLANS),
        STOCK_CURVES: from_rows(curves, STOCK_CURVES),
        WARNINGS: warnings_frame(warnings),
    }


STOCKING = Analysis(
    _compute,
    reads=(
        Selection(FLEET_SUMMARY, "fleet, since, as_of"),
        Selection(STOCK_MOVES.table, 'fleet, part, "at", movement, quantity, ordered_at'),
        PART_DEMANDS,
    ),
    writes=(STOCK_PLANS, STOCK_CURVES, WARNINGS),
)
