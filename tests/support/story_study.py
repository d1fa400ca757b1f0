"""Judge the findings and the advice on simulated fleets against the stories that made them."""

from dataclasses import replace
from datetime import timedelta
from zlib import crc32

import numpy as np
import polars as pl
from scipy import integrate, stats

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES
from fleetlife.transforms.analyses.findings import findings_of
from fleetlife.transforms.analyses.model.fitted import clock_questions, model_fleets
from fleetlife.transforms.analyses.replacement import replacement_advice
from fleetlife.transforms.frames import conform, empty
from tests.support.accounts import account, records_of
from tests.support.record_tables import ASSET_RECORDS, OUTAGE_RECORDS
from tests.support.stories import STORIES, Story
from tests.support.story_fleets import HOURS, SINCE, YEAR, Causes, Part

AS_OF = SINCE + timedelta(hours=HOURS)
PLANNED_COST, FAILURE_COST = 1.0, 10.0
_AGES = np.geomspace(1, 3e7, 3000)


def told(name: str, seeds: range) -> dict[str, Story]:
    """One fleet of the story for each seed, by the fleet's name."""
    story = crc32(name.encode())
    return {f"{name} {seed}": STORIES[name](np.random.default_rng([story, seed])) for seed in seeds}


def accounted(stories: dict[str, Story], window: str | None = None):
    """The fleets' accounts, with their makes, and the settings that give their costs."""
    costs = {"planned_cost": PLANNED_COST, "failure_cost": FAILURE_COST}
    sections = {
        fleet: {"replacement": costs | {"mode": story.causes.parts[-1].mode}}
        for fleet, story in stories.items()
    }
    observed = {"window": window} if window else {"since": SINCE, "as_of": AS_OF}
    settings = Settings(**observed, fleet=sections)
    log, register = (
        pl.concat(
            [
                getattr(story, part).with_columns(
                    fleet=pl.lit(fleet),
                    date_only=story.causes.date_only,
                    load_id=1,
                    sheet=pl.lit(""),
                )
                for fleet, story in stories.items()
            ]
        ).with_row_index("row_number")
        for part in ("log", "register")
    )
    log = log.with_columns(
        has_end_column=~pl.col("date_only"), end_date_only=False, length_stated=False
    )
    records = records_of(
        *(
            conform(pl.concat([empty(table), rows], how="diagonal_relaxed"), table)
            for rows, table in ((log, OUTAGE_RECORDS), (register, ASSET_RECORDS))
        ),
        pl.DataFrame({"load_id": [1], "source": ["log"], "file": ["log.csv"]}),
    )
    makes = register.with_columns(attribute=pl.lit("make"), value="make", values_seen=1)
    accounts = account(records, settings, AS_OF + timedelta(days=1))
    return replace(accounts, attributes=conform(makes, ASSET_ATTRIBUTES)), settings


def study(name: str, seeds: range) -> pl.DataFrame:
    """A row a fleet: codes missed and false, and the advice's cost ÷ the best and ÷ today's."""
    stories = told(name, seeds)
    accounts, settings = accounted(stories)
    models = model_fleets(accounts, settings)
    findings, advice = findings_of(models, settings), replacement_advice(models, settings)
    rows, asked = [], set(clock_questions(models, settings)["fleet"])
    for fleet, story in stories.items():
        found = set(findings.filter(fleet=fleet)["code"])
        overall = advice.replacement_ages.filter(fleet=fleet)["age"].item()
        by_make = dict(advice.replacement_ages_by_group.filter(fleet=fleet)["value", "age"].rows())
        advised, best, present = _costs(story.causes, overall, by_make)
        rows.append(
            {
                "fleet": fleet,
                "missed": " ".join(sorted(story.findings - found)),
                "false": " ".join(sorted(found - story.findings)),
                "of_best": advised / best,
                "of_present": advised / present,
                "asked": fleet in asked,
            }
        )
    return pl.DataFrame(rows)


def shares(judged: pl.DataFrame) -> dict[str, float]:
    return judged.select(
        found=(pl.col("missed") == "").mean(),
        false=(pl.col("false") != "").mean(),
        near_best=(pl.col("of_best") <= 1.1).mean(),
        dearer=(pl.col("of_present") > 1.02).mean(),
        asked=pl.col("asked").mean(),
    ).row(0, named=True)


def _costs(causes: Causes, overall: float | None, by_make: dict) -> np.ndarray:
    """True long-run cost rates: as advised, at best, and as now. No advice leaves things as now."""
    part, total = causes.parts[-1], np.zeros(3)
    for make, stretch in (("A", 1.0), ("B", causes.better_make)):
        rates = _cost_rates(causes, replace(part, scale=part.scale * stretch))
        advised = by_make.get(make, overall) or part.replaced_at
        total += (
            np.interp(advised, _AGES, rates),
            rates.min(),
            np.interp(part.replaced_at, _AGES, rates),
        )
    return total


def _cost_rates(causes: Causes, part: Part) -> np.ndarray:
    """The cost an hour of renewing at each of _AGES, by renewal–reward, averaged over assets."""
    own = np.ones(1)
    if causes.frailty:
        own = stats.gamma.ppf((np.arange(40) + 0.5) / 40, 1 / causes.frailty, scale=causes.frailty)
    hazard = own[:, None] * causes.step[1] * (_AGES / part.scale) ** part.shape
    failure_cost = FAILURE_COST / (1 - causes.repeat_share)
    if not part.is_renewed:
        return ((PLANNED_COST + failure_cost * hazard) / _AGES).mean(axis=0)
    hazard += _AGES * causes.storms * causes.storm_share / YEAR
    swaps = _AGES / causes.parts[0].scale if causes.swaps_unit else 0
    survival = np.exp(-hazard - swaps)
    length = _AGES[0] + integrate.cumulative_trapezoid(survival, _AGES, initial=0)
    failures = hazard[:, :1] + integrate.cumulative_trapezoid(survival, hazard, initial=0)
    return ((PLANNED_COST * survival + failure_cost * failures) / length).mean(axis=0)
