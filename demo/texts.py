"""Descriptions of simulated orders, as hurried people type them, and a log with no other clue."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

_REPLACED = ("replace {}", "Replaced {}", "{} failed - changed out", "C/O {}", "renew worn {}")
_REPAIRED = ("repair {}", "{} noisy, adjusted", "{} loose - tightened", "weld cracked {}")
_SIDES = {"left": ("LH", "L/H", "left"), "right": ("RH", "R/H", "right hand")}
_SHORT = {"bearing": "brg", "motor": "mtr", "gearbox": "gbx"}
_SHARE_SHORTENED, _SHARE_MISTYPED, _SHARE_IN_CAPITALS = 0.2, 0.03, 0.4

# By part and side: its Weibull shape and scale in hours, and the cost of replacing it.
CONVEYOR_PARTS = {
    ("belt", None): (3.0, 9000, 6000),
    ("drum bearing", "left"): (2.5, 5000, 900),
    ("drum bearing", "right"): (2.5, 5000, 900),
    ("gearbox", None): (2.0, 30_000, 12_000),
    ("motor", None): (1.0, 25_000, 3500),
    ("scraper", None): (4.0, 3000, 250),
}
_CONVEYORS, _HOURS, _REPAIRS_A_PART = 12, 26_280, 1.5


def describe(part: str, side: str | None, is_replaced: bool, rng: np.random.Generator) -> str:
    """An order's text, which may have an abbreviation, a slip of the keys, or only capitals."""
    words = [
        _SHORT.get(w, w) if rng.random() < _SHARE_SHORTENED else w for w in part.lower().split()
    ]
    if len(last := words[-1]) > 5 and rng.random() < _SHARE_MISTYPED:
        words[-1] = last[:2] + last[3] + last[2] + last[4:]
    name = " ".join([*(rng.choice(_SIDES[side], 1) if side else ()), *words])
    text = str(rng.choice(_REPLACED if is_replaced else _REPAIRED)).format(name)
    return text.upper() if rng.random() < _SHARE_IN_CAPITALS else text


def conveyor_orders(since: datetime, rng: np.random.Generator) -> pl.DataFrame:
    """Three years of breakdowns. A part that fails is replaced; a repair leaves its age."""
    rows = []
    for number in range(1, _CONVEYORS + 1):
        for (part, side), (shape, scale, price) in CONVEYOR_PARTS.items():
            # The parts were fitted long before the log begins.
            failures = (scale * rng.weibull(shape, 100)).cumsum() - 10 * scale
            repairs = rng.uniform(0, _HOURS, rng.poisson(_REPAIRS_A_PART))
            for hours, is_replaced in ((failures, True), (repairs, False)):
                for hour in hours[(hours > 0) & (hours < _HOURS)]:
                    cost = round((price if is_replaced else 150) * rng.lognormal(0, 0.2))
                    start = f"{since + timedelta(hours=hour):%Y-%m-%d %H:%M}"
                    rows.append(
                        (f"CV-{number:02}", start, describe(part, side, is_replaced, rng), cost)
                    )
    columns = ["Equipment", "Start", "Description", "Cost"]
    return pl.DataFrame(rows, columns, orient="row").sort("Start", "Equipment")
