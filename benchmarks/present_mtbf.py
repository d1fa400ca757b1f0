"""How often each story shows its calendar parts, and the bounds on `mtbf_now` hold the truth.

python -m benchmarks.present_mtbf FLEETS [FIRST_SEED [STORY…]]
"""

import sys

import numpy as np
import polars as pl
from scipy import special

from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.model.present import mtbf_now
from tests.support.stories import Story
from tests.support.story_fleets import HOURS, SINCE, YEAR
from tests.support.story_study import accounted, told

STORIES = (
    *("step", "seasonal", "storms", "minimal_repair", "ageing_register", "seasonal+ageing"),
    *("constant", "unlike", "repeats", "wear_out", "gearboxes", "dates_only"),
)


def true_mtbf(story: Story) -> float | None:
    """At the end of the log, where it has a closed form."""
    causes, [part, *others] = story.causes, story.causes.parts
    if others or causes.frailty or causes.repeat_share or causes.date_only:
        return None
    if part.is_renewed:
        rate = 1 / (part.scale * special.gamma(1 + 1 / part.shape))
    else:
        before = (SINCE - story.register["in_service_at"]).dt.total_hours().fill_null(0).to_numpy()
        rate = np.mean(
            part.shape / part.scale * ((before + HOURS) / part.scale) ** (part.shape - 1)
        )
    rate *= causes.step[1] * special.i0(causes.season)
    return float(1 / (rate + causes.storms * causes.storm_share / YEAR))


def study(name: str, seeds: range) -> pl.DataFrame:
    """One row of shares, and the median of the estimate ÷ the truth."""
    stories = told(name, seeds)
    accounts, settings = accounted(stories)
    rows = []
    for fleet in (each for each in model_fleets(accounts, settings) if each.subject.mode is None):
        calendar, indices = fleet.model.calendar, fleet.subject.indices
        whole = indices["mtbf"], indices["mtbf_lower"], indices["mtbf_upper"]
        value, lower, upper = mtbf_now(fleet, settings.confidence) or whole
        truth = true_mtbf(stories[fleet.subject.fleet])
        rows.append(
            {part: bool(getattr(calendar, part)) for part in ("steps", "drift", "season", "shocks")}
            | {
                "silent": fleet.subject.reported is not fleet.subject.episodes,
                "covered": truth and lower <= truth <= upper,
                "ratio": truth and value / truth,
            }
        )
    shares = pl.exclude("ratio").cast(pl.Float64).mean()
    return pl.DataFrame(rows).select(
        pl.lit(name).alias("story"), shares, pl.col("ratio").cast(pl.Float64).median()
    )


if __name__ == "__main__":
    first = int(sys.argv[2]) if sys.argv[2:] else 10_000
    seeds = range(first, first + int(sys.argv[1]))
    with pl.Config(tbl_rows=-1, tbl_cols=-1, float_precision=2):
        for name in sys.argv[3:] or STORIES:
            print(study(name, seeds), flush=True)
