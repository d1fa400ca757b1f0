"""Rows of `bad_actors`."""

import numpy as np
import polars as pl

from fleetlife.analytics.repairable.bad_actors import rank_assets
from fleetlife.schemas.tables.repairable import BAD_ACTORS
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, empty


def bad_actors_of(modelled: list[Modelled], confidence: float) -> pl.DataFrame:
    """Every asset's standing, in each fleet that has several."""
    fleets = (each for each in modelled if each.subject.mode is None)
    frames = [_standings(each, confidence) for each in fleets if len(each.subject.assets) > 1]
    return pl.concat([empty(BAD_ACTORS), *frames], rechunk=True).sort("fleet", "rank")


def _standings(fitted: Modelled, confidence: float) -> pl.DataFrame:
    subject, episodes = fitted.subject, fitted.subject.reported
    found = rank_assets(fitted.model, episodes, confidence)
    excess = found.failures - found.expected_failures
    order = np.lexsort((-excess.round(9), -found.relative_rate.round(9)))
    columns = vars(found) | {
        "fleet": subject.fleet,
        "asset": subject.assets,
        "rank": order.argsort() + 1,
        "exposure": episodes.by_asset(subject.episodes.life),
    }
    return conform(pl.DataFrame(columns), BAD_ACTORS)
