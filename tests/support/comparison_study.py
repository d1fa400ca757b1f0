"""Judge `comparisons` on simulated fleets whose register columns have known effects."""

from dataclasses import replace
from zlib import crc32

import numpy as np
import polars as pl

from fleetlife.transforms.analyses.comparisons import comparisons_of
from fleetlife.transforms.analyses.findings import findings_of
from fleetlife.transforms.analyses.model.fitted import model_fleets
from tests.support.stories import STORIES
from tests.support.story_fleets import HOURS, YEAR, Causes, Part, simulate
from tests.support.story_study import accounted


def _random(failures):
    return (Part(None, 1.0, HOURS / failures),)


def _no_columns(register, rng):
    return {}


def _labels(register, rng):
    return {f"label {n}": rng.integers(n, size=register.height) for n in (3, 5, 8)}


def _same_site(register, rng):
    return {"site": register["make"].replace({"A": "north", "B": "south"})}


def _leaning_site(register, rng):
    return {"site": (register["make"] == "A").to_numpy() ^ (rng.random(register.height) < 0.2)}


def _oldest(share):
    def columns(register, rng):
        is_old = (register["in_service_at"].rank("ordinal") <= register.height / 2).to_numpy()
        return {"make": np.where(is_old ^ (rng.random(register.height) > share), "A", "B")}

    return columns


_UNLIKE = Causes(60, _random(10), frailty=0.3)
_DOUBLED = Causes(60, _random(40 / 3), frailty=0.3, better_make=2)
_WEARING = Causes(60, (Part(None, 3.0, HOURS / 10),), oldest=5 * YEAR)
_AGEING = Causes(60, (Part(None, 3.0, 5 * YEAR, False),), frailty=0.3, oldest=16 * YEAR)
# By name: the causes, the further columns, and the true rate of make A over that of make B.
CASES = {
    "meaningless label": (_UNLIKE, _no_columns, 1),
    "four meaningless labels": (_UNLIKE, _labels, 1),
    "four meaningless labels, very unlike assets": (replace(_UNLIKE, frailty=1.0), _labels, 1),
    "meaningless label, 10 assets": (replace(_UNLIKE, assets=10), _no_columns, 1),
    "four meaningless labels, few failures": (replace(_UNLIKE, parts=_random(0.5)), _labels, 1),
    "four meaningless labels, wear-out": (_WEARING, _labels, 1),
    "make is mostly older": (_AGEING, _oldest(0.85), 1),
    "make is the oldest": (_AGEING, _oldest(1), 1),
    "doubled rate": (_DOUBLED, _no_columns, 2),
    "doubled rate among four labels": (_DOUBLED, _labels, 2),
    "doubled rate, wear-out": (replace(_WEARING, better_make=2), _no_columns, 2),
    "doubled rate, site leans to make": (_DOUBLED, _leaning_site, 2),
    "doubled rate, site is make": (_DOUBLED, _same_site, 2),
}


def compared(causes, columns, seeds, salt=0):
    """The comparisons and findings of one simulated fleet for each seed."""
    template, stories, attributes = next(iter(STORIES.values()))(np.random.default_rng(0)), {}, []
    for seed in seeds:
        rng = np.random.default_rng([salt, seed])
        log, register = simulate(causes, rng)
        stories[str(seed)] = replace(template, causes=causes, log=log, register=register)
        cells = {"asset": register["asset"], "make": register["make"]} | columns(register, rng)
        wide = pl.DataFrame(cells).cast(pl.String).with_columns(fleet=pl.lit(str(seed)))
        attributes.append(wide.unpivot(index=["fleet", "asset"], variable_name="attribute"))
    accounts, settings = accounted(stories)
    models = model_fleets(replace(accounts, attributes=pl.concat(attributes)), settings)
    return comparisons_of(models, settings.confidence), findings_of(models, settings)


def study(name, seeds):
    """Shares of fleets, and the median ratio, for one of CASES."""
    causes, columns, truth = CASES[name]
    rows, findings = compared(causes, columns, seeds, crc32(name.encode()))
    make = rows.filter(attribute="make", value="A")
    is_false = pl.col("confounded_with").is_null() & (pl.col("attribute") != "make")
    false = rows.filter("differs", is_false | (truth == 1))
    found = findings.filter(attribute="make").join(make.filter(~pl.col("differs")), "fleet")
    return {
        "make flagged": make["differs"].mean(),
        "false flag": false["fleet"].n_unique() / len(seeds),
        "not told apart": make["confounded_with"].is_not_null().mean(),
        "bounds hold": (
            (make["rate_ratio_lower"] < truth) & (make["rate_ratio_upper"] > truth)
        ).mean(),
        "finding alone": found.height / len(seeds),
        "median ratio": make["rate_ratio"].median(),
    }
