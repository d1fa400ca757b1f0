"""Judge the findings and the advice on simulated fleets against the stories that made them."""

from dataclasses import replace
from datetime import timedelta
from zlib import crc32

import numpy as np
import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES
from fleetlife.transforms.analyses.findings import findings_of
from fleetlife.transforms.analyses.model.fitted import clock_questions, model_fleets
from fleetlife.transforms.analyses.model.present import mtbf_now
from fleetlife.transforms.analyses.replacement import replacement_advice
from fleetlife.transforms.frames import conform, empty
from tests.support.accounts import account, records_of
from tests.support.record_tables import ASSET_RECORDS, OUTAGE_RECORDS
from tests.support.rival_stories import RIVAL_STORIES
from tests.support.stories import STORIES, Story
from tests.support.story_fleets import HOURS, SINCE
from tests.support.story_truths import cost_rates, true_mtbf
from tests.support.unseen_stories import UNSEEN_STORIES

AS_OF = SINCE + timedelta(hours=HOURS)
PLANNED_COST = 1.0
EVERY_STORY = STORIES | RIVAL_STORIES | UNSEEN_STORIES


def told(name: str, seeds: range) -> dict[str, Story]:
    """One fleet of the story for each seed, by the fleet's name."""
    story, tell = crc32(name.encode()), EVERY_STORY[name]
    return {f"{name} {seed}": tell(np.random.default_rng([story, seed])) for seed in seeds}


def accounted(stories: dict[str, Story], window: str | None = None):
    """The fleets' accounts, with their makes, and the settings that give their costs."""
    sections = {
        fleet: {
            "replacement": {
                "mode": story.causes.parts[-1].mode,
                "planned_cost": PLANNED_COST,
                "failure_cost": story.causes.failure_cost,
            }
        }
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
    columns = [name for name in ("make", "site") if name in register.columns]
    makes = register.unpivot(columns, index=["fleet", "asset"], variable_name="attribute")
    makes = makes.with_columns(values_seen=1)
    accounts = account(records, settings, AS_OF + timedelta(days=1))
    return replace(accounts, attributes=conform(makes, ASSET_ATTRIBUTES)), settings


def study(name: str, seeds: range) -> pl.DataFrame:
    """A row a fleet: codes missed and false, and the advice's cost ÷ the best and ÷ today's."""
    stories = told(name, seeds)
    accounts, settings = accounted(stories)
    models = model_fleets(accounts, settings)
    findings, advice = findings_of(models, settings), replacement_advice(models, settings)
    rows, asked = [], set(clock_questions(models, settings)["fleet"])
    for fitted in (each for each in models if each.subject.mode is None):
        fleet = fitted.subject.fleet
        story, found = stories[fleet], findings.filter(fleet=fleet)
        overall = advice.replacement_ages.filter(fleet=fleet).row(0, named=True)
        age = np.inf if overall["action"] == "stop" else overall["age"]
        by_make = dict(advice.replacement_ages_by_group.filter(fleet=fleet)["value", "age"].rows())
        advised, best, present = cost_rates(story.causes, age, by_make)
        whole = (fitted.subject.indices[each] for each in ("mtbf", "mtbf_lower", "mtbf_upper"))
        _, lower, upper = mtbf_now(fitted, settings.confidence) or whole
        truth = true_mtbf(story)
        rows.append(
            {
                "fleet": fleet,
                "missed": " ".join(sorted(story.findings - set(found["code"]))),
                "false": " ".join(sorted(_false(story, found))),
                "of_best": advised / best if story.shows_best_policy else None,
                "of_present": advised / present,
                "holds": truth and lower <= truth <= upper,
                "asked": fleet in asked,
            }
        )
    return pl.DataFrame(rows, schema_overrides={"of_best": pl.Float64, "holds": pl.Boolean})


def _false(story: Story, found: pl.DataFrame) -> set[str]:
    if "falling" in story.also_true:
        is_fall = pl.col("code").is_in(["trend", "rate_change"]) & (pl.col("estimate") < 1)
        found = found.filter(~is_fall)
    blames_make = story.causes.better_make == 1 and "make" in found["attribute"]
    return set(found["code"]) - story.findings - story.also_true | (
        {"make"} if blames_make else set()
    )


def shares(judged: pl.DataFrame) -> dict[str, float | None]:
    return judged.select(
        found=(pl.col("missed") == "").mean(),
        false=(pl.col("false") != "").mean(),
        near_best=(pl.col("of_best") <= 1.1).mean(),
        dearer=(pl.col("of_present") > 1.02).mean(),
        holds=pl.col("holds").mean(),
        asked=pl.col("asked").mean(),
    ).row(0, named=True)
