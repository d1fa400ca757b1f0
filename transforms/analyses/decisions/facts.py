"""What each decision needs, and how a row says what is missing."""

from collections.abc import Iterable
from typing import Any

from fleetlife.analytics.thresholds import LEAST_COSTED_SHARE
from fleetlife.schemas.resources import Part, Resources
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.wording import all_of, share
from fleetlife.transforms.analyses.model.subjects import is_part

Row = dict[str, Any]

# Setup asks about the parts of so many modes, and weighs as this a fact whose reach no log shows.
_MOST_PARTS, _USUAL_WORTH = 4, 0.1
# Settings, and then what only the log can give.
FACTS = {
    "downtime_cost_per_hour": "the cost of an hour down",
    "part": "the parts that stores hold",
    "price": "its price",
    "lead_time": "its lead time, if it is bought",
    "turnaround": "its turnaround, if it is overhauled",
    "stock": "its stock",
    "reorder_point": "today's reorder point",
    "order_quantity": "today's order quantity",
    "holding_rate": "the yearly cost of holding a spare, as a share of its price",
    "planned_cost": "the cost of a planned job",
    "failure_cost": "the cost of a failure",
    "every": "today's interval",
    "crews": "the number of crews",
    "crew_cost": "the yearly cost of one more",
    "purchase_cost": "the price of a new asset",
    "resale": "its resale value after each year",
    "discount_rate": "the discount rate",
    "assets_needed": "how many assets must be ready",
    "assumed_repair": "the mean length of a repair, since the log has no ends",
}
_OF_LOG = {
    "started_at": "a dated log of assets that are repaired",
    "in_service_at": "a register with each asset's date of entry into service",
    "cost": "costs on most work orders",
    "ages": "three assets or more, seen at two years of age or more",
    "demand": "jobs or stores issues that name the part",
    "orders": "regular planned jobs that name the part",
    "mode": "planned jobs that name the part that they renew, as its failures do",
}


def needs(missing: Iterable[str], lead: str = "No advice is given without") -> Row:
    """The columns `missing` and `reason`, for some keys of FACTS or things that the log lacks."""
    keys = list(missing)
    said = [f"{FACTS[key]} (`{key}`)" if key in FACTS else _OF_LOG[key] for key in keys]
    return {"missing": ", ".join(keys) or None, "reason": f"{lead} {all_of(said)}." if keys else ""}


def unset(section: object, *keys: str) -> list[str]:
    """Those of the keys that a section of the settings does not give."""
    return [key for key in keys if getattr(section, key) in (None, ())]


def marked(choice: float, in_use: float | None, advised: float | None) -> Row:
    """The column `mark` of a row of `decision_curves`."""
    names = {in_use: "In use", advised: "In use, advised" if advised == in_use else "Advised"}
    return {"mark": names.get(choice)}


def declares_any(facts: Resources) -> bool:
    """Whether a fleet has any fact for a decision."""
    return facts.model_dump(exclude_defaults=True) != {}


def lacking_for_size(indices: Row, facts: Resources) -> list[str]:
    """What `fleet_sizes` lacks, given the fleet's row of indices."""
    if not (indices["repairable"] and indices["observed_hours"]):
        return ["started_at"]
    return unset(facts, "assets_needed", *["assumed_repair"] * (indices["down_hours"] is None))


def lacking_for_life(indices: Row, facts: Resources, has_dates: bool) -> list[str]:
    """What `economic_lives` lacks. `has_dates` says whether the register dates any asset."""
    if not indices["repairable"]:
        return ["started_at"]
    is_costed = (indices["costed_share"] or 0) >= LEAST_COSTED_SHARE
    lacks = ["in_service_at"] * (not has_dates) + ["cost"] * (not is_costed)
    return unset(facts, "purchase_cost", "resale", "discount_rate") + lacks


def wanted_facts(indices: Row, modes: list[Row], settings: Settings, has_dates: bool) -> list[Row]:
    """What a fleet's settings lack, with the most valuable first.

    Each row has a `key` of FACTS, any `part` or `task` that it is about, and `why`. The value of a
    fact is the share of the fleet's downtime or failures that it bears on. A decision that some
    setting has begun comes first. `modes` are the fleet's rows of `mode_summary`.
    """
    if lacking_for_size(indices, Resources()) == ["started_at"]:
        return []
    facts, rules = settings.resources_of(indices["fleet"]), settings.rules_for(indices["fleet"])
    burden, noun = ("down_hours", "downtime") if indices["down_hours"] else ("failures", "failures")
    spent = (indices["corrective_cost"] or 0) + (indices["planned_cost"] or 0)
    found: list[tuple[float, list[str], Row]] = []
    if indices["down_hours"] and rules.downtime_cost_per_hour is None:
        found.append((1, ["downtime_cost_per_hour"], {"why": "Prices every wait and every stop"}))
    named = sorted(
        (x for x in modes if x["mode"] and x["failures"]), key=lambda x: -(x[burden] or 0)
    )
    for row in [x for x in named if is_part(x["mode"])][:_MOST_PARTS]:
        mode, weight = row["mode"], (row[burden] or 0) / (indices[burden] or 1)
        part = next((x for x in facts.part if x.serves(mode)), None)
        keys = unset(part or Part(name=mode), "lead_time", "turnaround", "stock", "price")
        if part and (part.lead_time or part.turnaround):
            rule = ("stock",) if part.turnaround else ("reorder_point", "order_quantity")
            keys = unset(part, "price", *rule)
        why = f"What to stock, if “{mode}” is a part: {share(weight)} of the {noun}"
        found.append((weight + bool(part), keys, {"part": part.name if part else mode, "why": why}))
    if facts.part:
        found.append((1, unset(facts, "holding_rate"), {"why": "Whether more stock pays"}))
    if indices["down_hours"]:
        found.append(
            (_USUAL_WORTH, unset(facts, "crews", "crew_cost"), {"why": "What one more crew buys"})
        )
    for task in facts.task if not spent else ():
        keys = unset(task, "planned_cost", *["failure_cost"] * (not task.availability))
        found.append((1, keys, {"task": task.name, "why": f"Whether “{task.name}” pays"}))
    life = lacking_for_life(indices, facts, has_dates)
    if set(life) <= set(FACTS):
        weight = _USUAL_WORTH + bool(facts.purchase_cost)
        found.append((weight, life, {"why": "When to replace an asset"}))
    weight = _USUAL_WORTH / 2 + bool(facts.assets_needed)
    found.append((weight, lacking_for_size(indices, facts), {"why": "How many assets to own"}))
    found.sort(key=lambda each: -each[0])
    return [about | {"key": key, "label": FACTS[key]} for _, keys, about in found for key in keys]
