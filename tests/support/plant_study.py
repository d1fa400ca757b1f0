"""Judge the savings and the advice on simulated plants against long runs of the same plants."""

import math
from dataclasses import replace
from datetime import timedelta

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import STOCK_MOVES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.decisions import PART_DEMANDS, STOCK_PLANS
from fleetlife.transforms.accounting.accounts import account
from fleetlife.transforms.accounting.plan import Plan
from fleetlife.transforms.analyses.analysis import Inputs, analyse
from fleetlife.transforms.analyses.decisions.stock import STOCKING
from fleetlife.transforms.analyses.registry import FLEET_ANALYSES
from fleetlife.transforms.frames import concatenated, empty
from tests.support.accounts import records_of
from tests.support.workshop_plants import (
    SINCE,
    YEAR,
    History,
    Plant,
    long_run,
    random_plant,
    with_one_more,
)

HOLDING_RATE = 0.2


def settings_of(plant: Plant, **changed) -> Settings:
    """All the facts but the laws of life and the crews' other work."""
    pool = {"name": "gearbox", "turnaround": f"{plant.turnaround_days}d", "stock": plant.gearboxes}
    bought = [
        {"name": name, "reorder_point": point, "order_quantity": batch, "lead_time": f"{days}d"}
        for name, (point, batch, days) in plant.stores.items()
    ]
    facts = {
        "since": SINCE,
        "as_of": SINCE + timedelta(hours=plant.years * YEAR),
        "life_unit": "running hours",
        "crews": plant.crews,
        "part": [each | {"price": plant.prices[each["name"]]} for each in (pool, *bought)],
        "task": [{"name": "Seal change", "part": "seal"}],
        "downtime_cost_per_hour": plant.downtime_price,
        "crew_cost": plant.crew_cost,
        "holding_rate": HOLDING_RATE,
        "forecast": {"replicates": 100, "horizon_days": [365], "backtest_origins": 0},
    }
    return Settings(**facts | changed)


def analysed(records: dict[str, pl.DataFrame], settings: Settings, analyses=FLEET_ANALYSES):
    """The tables of one fleet's job, in memory."""
    flags = dict.fromkeys(("date_only", "end_date_only", "length_stated"), False)
    stored = {
        name: rows.with_columns(
            **{"fleet": pl.lit("Pumps"), "load_id": 1, "sheet": pl.lit("")} | flags,
            has_end_column=True,
        ).with_row_index("row_number")
        for name, rows in records.items()
    }
    files = pl.DataFrame({"load_id": [1], "source": ["log"], "file": ["log.csv"]})
    now = SINCE + timedelta(days=3650)
    with Plan(records_of(files=files, **stored), settings, now) as plan:
        [batch] = plan.batches(plan.sizes)
        tables = concatenated(account(batch.fetch(), settings))
    previous = {table: empty(table) for each in analyses for table in each.recalls}
    results = analyse(analyses, tables.__getitem__, Inputs({}, previous, settings, 1, now))
    return {table.name: rows for table, rows in concatenated([tables, *results]).items()}


def study(seed: int) -> list[dict]:
    """A row for each saving: its truth, whether the bounds hold it, and what following it gains."""
    plant = random_plant(seed)
    tables = analysed(History(plant, seed, plant.years).records(), settings_of(plant))
    base, rows = long_run(plant), []

    def judged(subject, row, name, truth, gain):
        lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
        holds = None if lower is None else lower - 1e-6 <= truth <= upper + 1e-6
        found = {"estimate": row[name], "truth": truth, "holds": holds, "gain": gain}
        found["is_misfit"] = row.get("status") == "misfit"
        rows.append({"seed": seed, "subject": subject} | found)

    for row in tables["capacity_options"].filter(pl.col("part").ne_missing("seal")).to_dicts():
        part = row["part"]
        # A crew's few hours would be lost in the scatter of the waits for parts.
        measure = "down_hours" if part else "crew_wait"
        saved = base[measure] - long_run(with_one_more(plant, part))[measure]
        cost = plant.prices[part] * HOLDING_RATE if part else plant.crew_cost
        is_advised = row["status"] == "ok" and row["saving_per_year_lower"] > 0
        gain = saved * plant.downtime_price - cost if is_advised else None
        judged(part or "crew", row, "down_hours_saved", saved, gain)
    for row in tables["task_reviews"].to_dicts():
        if row["verdict"] in ("extend", "shorten", "drop"):
            days = math.inf if row["verdict"] == "drop" else row["best_interval_days"]
            saved = base["seal_cost"] - long_run(replace(plant, seal_days=days))["seal_cost"]
            judged("task", row, "saving_per_year", saved, saved)
    for row in stock_plans(tables, settings_of(plant)):
        if row["is_change"] and row["saving_per_year"] is not None:
            saved = _stock_saving(plant, row, base)
            judged(f"{row['part']} stock", row, "saving_per_year", saved, saved)
    return rows


def stock_plans(tables: dict[str, pl.DataFrame], settings: Settings) -> list[dict]:
    read = {FLEET_SUMMARY: tables["fleet_indices"], PART_DEMANDS: tables["part_demands"]}
    read[STOCK_MOVES.table] = empty(STOCK_MOVES.table)
    return STOCKING.compute(Inputs(read, {}, settings, 1, SINCE))[STOCK_PLANS].to_dicts()


def _stock_saving(plant: Plant, plan: dict, base: dict) -> float:
    """The downtime that a plan truly saves, less the holding of the stock that it adds."""
    name = plan["part"]
    if plan["is_overhauled"]:
        changed = replace(plant, gearboxes=plan["pool_size"])
        added = plan["pool_size"] - plant.gearboxes
    else:
        point, batch, days = plant.stores[name]
        rule = plan["reorder_point"], plan["order_quantity"], days
        changed = replace(plant, stores=plant.stores | {name: rule})
        added = rule[0] - point + (rule[1] - batch) / 2
    # A cheap part's few hours would be lost in the scatter of the others' waits.
    hours = base[f"{name} hours"] - long_run(changed)[f"{name} hours"]
    return hours * plant.downtime_price - added * plant.prices[name] * HOLDING_RATE


def summary(rows: list[dict]) -> pl.DataFrame:
    """By saving, and then for each plant's advice as a whole."""
    judged = pl.DataFrame(rows, infer_schema_length=None)
    gain = pl.col("gain")
    whole = judged.group_by("seed").agg(pl.when(gain.count() > 0).then(gain.sum()))
    whole = whole.with_columns(subject=pl.lit("all advice"))
    return (
        pl.concat([judged, whole], how="diagonal")
        .group_by("subject", maintain_order=True)
        .agg(
            bounded=pl.col("holds").count(),
            holds=pl.col("holds").mean(),
            median_ratio=(pl.col("estimate") / pl.col("truth")).median(),
            misfits=pl.col("is_misfit").sum(),
            advised=gain.count(),
            dearer=(gain < 0).sum(),
        )
    )
