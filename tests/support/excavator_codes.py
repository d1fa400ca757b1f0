"""How well the public excavator orders are coded, against the site's own functional locations.

The folding of its 400 locations into systems is model-labelled: the first pattern that fits wins.
"""

import numpy as np
import polars as pl

from fleetlife.transforms.coding.classifier import learn
from fleetlife.transforms.coding.coder import Coder
from fleetlife.transforms.coding.dictionary import NO_ENTRIES
from fleetlife.transforms.coding.mining import mine

WHOLE_MACHINE = "whole machine"
SYSTEMS = {
    WHOLE_MACHINE: r"o&k|^machine$|^other|^na$",
    "air conditioning": r"air cond|a/c",
    "lubrication": r"grease",
    "fire suppression": r"fire",
    "slew": r"slew",
    "undercarriage": r"track|undercarriage|final drive|idler|roller|propel|sprocket|travel motor"
    r"|car body|brake sys|consumption",
    "cabin": r"cabin|seat|joystick|console|pedal|excavator - controls|communic",
    "electrical": r"electric|light|batter|card|alarm|charging|alternator|montoring",
    "pump drive": r"pump gearbox|transmission|coupling|gearcase lube",
    "attachment": r"bucket|boom|stick|implements|linkage|clam|toggle|shovel",
    "hydraulics": r"hyd|valve|servo|cooling oil|motors and",
    "engine": r"engine|cooling|exhaust|fuel|radiator|start|turbo|aftercooler|water pump|fan"
    r"|lubrication|inject|air compressor",
    "structure": r"",
}


def orders(public_data):
    """Each order's `text`, `cost`, `location` and its folded system, `truth`."""
    path = public_data / "excavator-codes" / "excavators-cleaned.csv"
    rows = pl.read_csv(path, infer_schema=False, encoding="utf8-lossy")
    location = pl.col("FuncLocation").str.to_lowercase()
    return rows.select(
        text="OriginalShorttext",
        cost=pl.col("Cost").cast(pl.Float64, strict=False),
        location=location,
        truth=pl.coalesce(
            pl.when(location.str.contains(pattern)).then(pl.lit(name))
            for name, pattern in SYSTEMS.items()
        ),
    )


def purity(rows):
    """The share of the orders that are of their group's commonest system."""
    tally = rows.drop_nulls("system").group_by("system", "truth").len()
    return tally.group_by("system").agg(pl.max("len"))["len"].sum() / tally["len"].sum()


def mined(rows):
    """The orders with their codes, from no dictionary and no classifier."""
    texts = rows.group_by("text").agg(orders=pl.len()).sort("text")
    return rows.join(Coder(NO_ENTRIES, mine(texts, {})).code(texts["text"]), "text")


def mining_figures(rows):
    coded = mined(rows)
    has_code = coded["component"].is_not_null()
    return {
        "orders_coded": has_code.mean(),
        "cost_coded": coded["cost"].filter(has_code).sum() / coded["cost"].sum(),
        "components": coded["component"].n_unique() - 1,
        "systems": coded["system"].n_unique() - 1,
        "orders_in_a_system": coded["system"].is_not_null().mean(),
        "purity": purity(coded.filter(pl.col("truth") != WHOLE_MACHINE)),
        "purity_with_whole_machine": purity(coded),
    }


def learning_figures(rows, label="truth", seed=0):
    """With a random half of the orders coded by `label`, the answers for the other half."""
    is_coded = pl.Series(np.random.default_rng(seed).random(rows.height) < 0.5)
    classifier, trial = learn(rows.filter(is_coded).select("text", component=label))
    rest = rows.filter(~is_coded)
    answers = classifier.components(rest["text"])
    return {
        "right": (answers == rest[label]).mean(),
        "answered": answers.is_not_null().mean(),
        "said_right": trial["accuracy"],
        "said_answered": trial["answered_share"],
    }
