"""What to do first: each finding's stake in its fleet's coming year, and one order for all fleets.

A finding makes a claim on a share of some failures. A ledger counts each failure once, and the
forecast and the logged costs price it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from operator import itemgetter

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.intervals import Estimate, bounded_names
from fleetlife.analytics.stakes import (
    Ledger,
    failure_rate_under,
    is_rise,
    priority_threshold,
    shrunk,
    unmet_share,
)
from fleetlife.schemas.settings import FleetSection
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES, ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.decisions import TASK_REVIEWS
from fleetlife.schemas.tables.findings import (
    COMPARISONS,
    FINDINGS,
    FLEET_STAKES,
    MODE_TRENDS,
    PRIORITIES,
    REPEAT_REPAIRS,
)
from fleetlife.schemas.tables.fleet_models import BAD_ACTORS, FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, MODE_FORECASTS, SPARES
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.wording import Units, all_of, bounded, figure, listed, share, times
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.decisions.priorities import DECIDED, DECISION_READS
from fleetlife.transforms.analyses.model.subjects import grouping_of, has_meter
from fleetlife.transforms.analyses.outlook import SHORT, YEAR_DAYS, Outlook, Row, outlooks
from fleetlife.transforms.frames import from_rows, warnings_frame

# With costs on fewer of its orders, a fleet's stakes are noticeably too low.
WELL_COSTED_SHARE = 0.8
# A rise older than this many days has become the fleet's usual rate.
RECENT_RISE_DAYS = 730
# More than a crew would visit; `bad_actors` lists the rest.
_MOST_BAD_ACTORS = 10
_NO_SUPPLY = (
    "This is the stake if none is delivered or overhauled. For a plan, give a `[[part]]` with its "
    "`lead_time` or `turnaround`."
)
_MEASURES = {
    "cost": "cost_per_year",
    "downtime": "down_hours_per_year",
    "failures": "failures_per_year",
}


@dataclass(frozen=True)
class StakeClaim:
    """One finding, as a share of the failures of a mode, of some assets, or of the fleet.

    Attributes:
        family: Claims of one family may be the same failures under another name.
        assets: Which of the outlook's assets it concerns; None for all.
        saving: The cost saved for each failure now in its scope, where the finding prices itself.
        cost, basis: What its scope now costs a year at those prices, and what they are.
    """

    kind: str
    family: str
    subject: str
    action: str
    reason: str
    share: Estimate
    mode: str | None = None
    asset: str | None = None
    attribute: str | None = None
    assets: Flags | None = None
    saving: Estimate | None = None
    cost: float = np.nan
    basis: str = ""
    caution: str | None = None


def _failures(mode: str | None) -> str:
    return "failures" if mode is None else f"“{mode}” failures"


def renewals(outlook: Outlook) -> Iterator[StakeClaim]:
    """Changes to the planned work that clearly cost less than today's practice."""
    unclear = outlook.rows(TASK_REVIEWS, verdict="unclear")
    doubted = {row["mode"] for row in unclear if row["provisional"]}
    for row in outlook.rows(REPLACEMENT_AGES, status="ok"):
        if row["mode"] in doubted:
            continue
        mode, in_use = row["mode"], row["cost_rate_in_use"]
        gain = Estimate.of_row(row, "saving_on_use" if in_use else "saving")
        life = float(outlook.assets["life"].sum())
        if row["action"] == "keep" or not (gain.lower > 0 and life and outlook.yearly(mode)):
            continue
        rate = outlook.yearly(mode) / life
        base = in_use or row["run_to_failure_cost_rate"]
        if not in_use:
            # A young fleet does not yet fail at its long-run rate, so it has less to save.
            base = min(base, (rate * row["failure_cost"] - row["cost_rate"]) / gain.value)
        if base <= 0:
            continue
        costs = row["cost_rate"], row["planned_cost"], row["failure_cost"]
        policy = "overhaul" if row["interval_days"] else row["policy"]
        avoided = max(1 - failure_rate_under(policy, row["age"], *costs) / rate, 0)
        kind, action = _planned_work(row, outlook.summary)
        is_rough = row["extrapolated"] or row["provisional"]
        yield StakeClaim(
            kind,
            "ageing",
            mode or outlook.fleet,
            action,
            row["reason"],
            Estimate(avoided, np.nan, np.nan),
            mode,
            saving=Estimate(*(each * base / rate for each in gain)),
            cost=base * life,
            basis=f"planned work, and failures at {figure(row['failure_cost'])} each",
            caution="It goes beyond the ages seen, or its costs are estimated." * bool(is_rough),
        )


def _planned_work(row: Row, summary: Row) -> tuple[str, str]:
    """The kind and the action of a row of `replacement_ages`."""
    mode = row["mode"]
    if row["action"] == "stop":
        work = "the planned work" + (f" on “{mode}”" if mode else "")
        return "stop_planned_work", f"Try stopping {work}, on a few assets first."
    age, part = Units(summary).life(row["age"]), f"“{mode}”" if mode else "each asset"
    if days := row["interval_days"]:
        best, kind = days * row["age"] / row["interval_in_use"], row["policy"] == "overhaul"
        when = f"every {figure(best)} days, in place of {figure(days)}."
        return (
            ("overhaul", f"Overhaul {part} {when}")
            if kind
            else ("replacement", f"Renew {part} {when}")
        )
    if row["policy"] == "overhaul":
        return "overhaul", f"Overhaul {part} every {age}."
    if mode or not summary["repairable"]:
        return "replacement", f"Replace {part} at an age of {age}."
    return "replacement", f"Overhaul each asset {age} after its last repair or overhaul."


def rises(outlook: Outlook) -> Iterator[StakeClaim]:
    """Modes that failed more last year than before, and then the fleet's own recent rise."""
    searched, found = len(outlook.rows(MODE_TRENDS)), []
    for row in outlook.rows(MODE_TRENDS, trend="rising"):
        is_new = row["rate_ratio"] is None and row["p_value"] <= thresholds.FALSE_PRIORITIES
        excess = outlook.excess(row, "rate_ratio", searched)
        # Failures that have only moved from one code to another put nothing at stake.
        if not row["may_be_recoding"]:
            found.append((row, Estimate(1.0, np.nan, np.nan) if is_new else excess))
    # Where assets drop out of view after their last record, the fleet's rise may be only that.
    if outlook.summary["window_rule"] != "asset":
        since = outlook.summary["as_of"] - timedelta(RECENT_RISE_DAYS)
        steps = outlook.rows(FINDINGS, mode=None, code="rate_change")
        recent = [step for step in steps if step["found_at"] > since]
        drifts = outlook.rows(FINDINGS, mode=None, measure="yearly_ratio")
        found += [(row, outlook.excess(row, "estimate", 1)) for row in recent + drifts]
    for row, excess in found:
        if excess:
            mode, said = row["mode"], row["message"]
            action = f"Find out why {_failures(mode)} have risen."
            yield StakeClaim("rising", "ageing", mode or outlook.fleet, action, said, excess, mode)


def repeats(outlook: Outlook) -> Iterator[StakeClaim]:
    """Repairs that fail again soon, far beyond chance, and often enough to matter.

    Failures that merely come in spells are left out, since hard use would explain them as well.
    """
    for row in outlook.rows(FINDINGS, code="repeat_failures"):
        mode, share = row["mode"], Estimate.of_row(row, "estimate")
        is_sudden = bool(outlook.rows(FLEET_MODELS, mode=mode, repeat_share=share.value))
        is_shown = any(
            seen["share_lower"] >= thresholds.LEAST_REPEAT_RATIO * (seen["chance_share"] or 0)
            for seen in outlook.rows(REPEAT_REPAIRS, mode=mode, exceeds_chance=True)
        )
        least = thresholds.WORTHWHILE_SAVING * outlook.yearly(None)
        excess = shrunk(share, outlook.inputs.settings.confidence, priority_threshold())
        if is_sudden and is_shown and excess and excess.value * outlook.yearly(mode) >= least:
            action = f"Check why {_failures(mode)} come back after repair."
            subject = mode or outlook.fleet
            yield StakeClaim(
                "repeat_repairs", "repeats", subject, action, row["message"], excess, mode
            )


def worse_groups(outlook: Outlook) -> Iterator[StakeClaim]:
    """Makes, sites and batches that fail more than the rest, the surest first."""
    searched, named = len(outlook.rows(COMPARISONS)), set[str]()
    surest = itemgetter("p_value", "attribute", "value")
    for row in sorted(outlook.rows(COMPARISONS, differs=True), key=surest):
        if not (excess := outlook.excess(row, "rate_ratio", searched)):
            continue
        column, value = row["attribute"], row["value"]
        twins = row["confounded_with"]
        if twins and any(each in twins for each in named - {column}):
            continue
        named.add(column)
        cells = outlook.frame(ASSET_ATTRIBUTES, attribute=column)
        has_it = (cells["value"] == str(value)).fill_null(False).to_numpy()
        if not has_it.any() and (bands := grouping_of(cells["value"])) and value in bands.values:
            has_it = bands.numbers(cells["value"]) == bands.values.index(value)
        members = outlook.assets["asset"].is_in(cells["asset"].filter(has_it).implode())
        yield StakeClaim(
            "worse_group",
            "groups",
            value,
            f"Find out why assets with {column} “{value}” fail more.",
            row["message"],
            excess,
            attribute=column,
            assets=members.to_numpy(),
            caution=twins and f"The log cannot tell {column} from {twins}.",
        )


def bad_actors(outlook: Outlook) -> Iterator[StakeClaim]:
    """The worst assets in service, as one claim. Their rates are shrunk already."""
    if not outlook.rows(BAD_ACTORS):
        return
    # Under wear-out, a factor on the hazard moves the count of failures by its shape-th root.
    models, assets = outlook.rows(FLEET_MODELS, mode=None), outlook.assets
    power = 1 / max([1, *(row["shape"] or 1 for row in models if row["clock"] != "age")])
    is_clear = pl.col("is_bad_actor") & (pl.col("relative_rate_lower") > 1)
    worst = assets.filter(is_clear).sort("rank").head(_MOST_BAD_ACTORS)
    if not worst["weight"].sum():
        return
    names, ratios = worst["asset"].to_list(), worst[bounded_names("relative_rate")].to_numpy()
    ratios = ratios**power
    if len(names) == 1:
        reason = (
            f"It fails {bounded(tuple(ratios[0]), times, ' times as often')} as assets like it."
        )
    else:
        least, most = times(ratios[:, 0].min()), times(ratios[:, 0].max())
        span = least if least == most else f"{least} to {most}"
        reason = f"They fail {span} times as often as assets like them."
        if others := names[3:]:
            reason += f" The {'others are' if others[1:] else 'other is'} {all_of(others)}."
    few = listed(names, 3) if names[3:] else all_of(names)
    action = f"Inspect {few} for a lasting fault."
    if not has_meter(assets):
        action = f"Find out why {few} {'fail' if names[1:] else 'fails'} so often."
        reason += " With no meter, the log cannot tell a fault from heavier use or a larger asset."
    if odd := assets.filter("may_be_account").sort("rank")["asset"].to_list():
        reason += f" Left out as likely accounts for odd jobs, never serviced: {listed(odd, 3)}."
    excess = Estimate(*np.average(1 - 1 / ratios, axis=0, weights=worst["weight"].to_numpy()))
    scope = assets["asset"].is_in(names).to_numpy()
    yield StakeClaim(
        "bad_actor", "assets", names[0], action, reason, excess, asset=names[0], assets=scope
    )


def spares(outlook: Outlook) -> Iterator[StakeClaim]:
    """Spares that will run out, at one a failure: by the stock, or else by last year's use.

    A `[[part]]` has a plan instead, which knows of its supply.
    """
    parts = outlook.inputs.settings.resources_of(outlook.fleet).part
    stock = outlook.inputs.settings.fleet.get(outlook.fleet, FleetSection()).stock
    rows = [row for row in outlook.rows(SPARES, horizon_days=outlook.days) if row["mode"]]
    for row in (row for row in rows if not any(part.serves(row["mode"]) for part in parts)):
        if row["mode"] in stock:
            yield from _short_stock(row, stock[row["mode"]])
        elif row["is_known_part"]:
            yield from _rising_demand(row, outlook, len(rows))


def _short_stock(row: Row, held: int) -> Iterator[StakeClaim]:
    mean, mode, days = row["expected_failures"], row["mode"], row["horizon_days"]
    if held >= row["spares"] or not mean:
        return
    lasts = f", about {figure(days * held / mean, 2)} days' use" if 0 < held < mean else ""
    yield StakeClaim(
        "spares",
        "stock",
        mode,
        f"Check the supply of “{mode}” spares.",
        f"The stock is {held:,}{lasts}. About {figure(mean)} are needed in {days} days, and "
        f"{row['spares']:,} would last with a chance of {share(row['service_level'])}.",
        Estimate(unmet_share(mean, held), np.nan, np.nan),
        mode,
        caution=f"{_NO_SUPPLY} {row['reason'] or ''}".strip(),
    )


def _rising_demand(row: Row, outlook: Outlook, modes: int) -> Iterator[StakeClaim]:
    mode, summary = row["mode"], outlook.summary
    # Only ageing foretells a demand that the log has not yet shown.
    ageing = (outlook.rows(FINDINGS, code=code, measure="shape") for code in ("wear_out", "trend"))
    if not any(finding["mode"] in (None, mode) for found in ageing for finding in found):
        return
    years, used = outlook.days / YEAR_DAYS, outlook.last_year.get(mode, 0)
    yearly, logged = row["expected_failures"] / years, summary["as_of"] - summary["since"]
    if logged < timedelta(YEAR_DAYS) or yearly < thresholds.LEAST_DEMAND_RISE * used:
        return
    low = outlook.frame(MODE_FORECASTS, horizon_days=outlook.days, mode=mode, metric="failures")
    # One quiet year is no rise in demand.
    if not is_rise(used, yearly, modes) or (low["p10"] <= used * years).any():
        return
    yield StakeClaim(
        "spares",
        "ageing",
        mode,
        f"Check the stock of “{mode}” spares.",
        f"About {figure(yearly)} a year will be needed, against {used:,} in the last year.",
        Estimate(1 - used / yearly, np.nan, np.nan),
        mode,
        caution=row["reason"],
    )


def _stakes(outlook: Outlook) -> Iterator[Row]:
    # In the order in which they take their failures: a cure before a symptom that it may explain.
    kinds = renewals, rises, repeats, worse_groups, bad_actors, spares
    found = [claim for kind in kinds for claim in kind(outlook)]
    if not found or not outlook.assets["weight"].sum() > 0:
        return
    yearly = outlook.modes["yearly"].to_numpy()
    ledger = Ledger(yearly, outlook.assets["weight"].to_numpy())
    for claim in found:
        axis = "modes" if claim.assets is None else "assets"
        scope = outlook.of_mode(claim.mode) if claim.assets is None else claim.assets
        taken = ledger.take(claim.family, axis, scope, claim.share.value)
        if taken is None or not taken[0].any():
            continue
        pool, net = taken
        hours, price = outlook.of_a_failure(claim.assets)
        kept = net / claim.share.value if claim.share.value else 1.0
        shares, has = (kept * np.array(claim.share)).clip(0, 1), pool > 0
        stakes = {
            "failures_per_year": shares * pool.sum(),
            "down_hours_per_year": shares * (pool[has] @ hours[has]),
            "cost_per_year": shares * (pool[has] @ price[has]),
        }
        failures = stakes["failures_per_year"][0]
        if not claim.saving and failures < min(1, thresholds.LEAST_STAKE * yearly.sum()):
            continue
        cautions = [claim.caution, *outlook.cautions(claim.mode)]
        costed = outlook.summary["costed_share"]
        if claim.saving:
            stakes["cost_per_year"] = kept * pool.sum() * np.array(claim.saving)
        elif costed and costed < WELL_COSTED_SHARE and np.isfinite(stakes["cost_per_year"][0]):
            cautions.append(f"The cost is too low: only {share(costed)} of orders carry one.")
        caution = " ".join(dict.fromkeys(filter(None, cautions))) or None
        row = vars(claim) | {"fleet": outlook.fleet, "caution": caution}
        row |= _whole_year(outlook, claim)
        for name, values in stakes.items():
            row |= Estimate(*values).columns(name)
        yield row


def _whole_year(outlook: Outlook, claim: StakeClaim) -> Row:
    """The fleet's coming year, at the prices of the claim's stake."""
    yearly, hours, price = outlook.modes.select("yearly", "hours", "price").to_numpy().T
    paid = {"repairs": outlook.is_costed, "downtime": outlook.summary["downtime_cost"]}
    basis = " and ".join(name for name, is_priced in paid.items() if is_priced)
    cost = np.nansum(yearly * price)
    if claim.saving:
        basis = claim.basis
        cost = claim.cost + np.nansum((yearly * price)[~outlook.of_mode(claim.mode)])
    return {
        "fleet_failures_per_year": yearly.sum(),
        "fleet_down_hours_per_year": outlook.down_hours or np.nansum(yearly * hours) or None,
        "fleet_cost_per_year": cost or None,
        "cost_basis": basis or None,
    }


def _unknown_stock(inputs: Inputs) -> Iterator[RunWarning]:
    known = set(inputs[SPARES].select("fleet", "mode").rows())
    for fleet in sorted(set(inputs[FLEET_SUMMARY]["fleet"]) & set(inputs.settings.fleet)):
        for mode in inputs.settings.fleet[fleet].stock:
            if (fleet, mode) not in known:
                message = (
                    f'The stock of "{mode}" is not checked, since `spares` has no forecast for '
                    "that mode. Check its spelling in the settings."
                )
                yield RunWarning("unknown_stock", message, fleet)


def rank_priorities(stakes: pl.DataFrame, fleet_summary: pl.DataFrame) -> pl.DataFrame:
    """`priorities`, from all fleets' rows of `fleet_stakes`.

    The order is by the first of cost, downtime and failures that every row has, so that none drops
    out. Costs in different currencies cannot be compared.
    """
    fleets = fleet_summary.select("fleet", "currency", waits="provisional")
    rows = stakes.join(fleets, "fleet", maintain_order="left")
    known = [name for name, column in _MEASURES.items() if not rows[column].has_nulls()]
    if rows["currency"].n_unique() > 1 and "cost" in known:
        known.remove("cost")
    order = [*(-pl.col(_MEASURES[name]) for name in known), "fleet", "kind", "subject"]
    waits = pl.when("waits").then(pl.lit("The fleet's figures wait on a question."))
    caution = pl.concat_str(waits, "caution", separator=" ", ignore_nulls=True).replace("", None)
    ranked = rows.sort(order, maintain_order=True).with_columns(
        rank=pl.int_range(1, pl.len() + 1),
        ranked_by=pl.lit(known[0]),
        provisional=caution.is_not_null(),
        caution=caution,
    )
    return ranked.select(stakes.columns)


def _compute(inputs: Inputs) -> Frames:
    rows = (row for outlook in outlooks(inputs) for row in _stakes(outlook))
    warnings = warnings_frame(_unknown_stock(inputs))
    return {FLEET_STAKES: from_rows(rows, FLEET_STAKES), WARNINGS: warnings}


def _rank(inputs: Inputs) -> Frames:
    decided = from_rows((row for rows in DECIDED for row in rows(inputs)), FLEET_STAKES)
    stakes = pl.concat([inputs[FLEET_STAKES], decided])
    return {PRIORITIES: rank_priorities(stakes, inputs[FLEET_SUMMARY])}


_LONG = (MODE_SUMMARY, MODE_FORECASTS, BAD_ACTORS, ASSET_SUMMARY, ASSET_RISKS, ASSET_ATTRIBUTES)
STAKES = Analysis(
    _compute, reads=(FLEET_SUMMARY, OUTAGES, *SHORT, *_LONG), writes=(FLEET_STAKES, WARNINGS)
)
PRIORITISING = Analysis(
    _rank, reads=(FLEET_STAKES, FLEET_SUMMARY, *DECISION_READS), writes=(PRIORITIES,)
)
