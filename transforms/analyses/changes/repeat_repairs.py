"""Rows of `repeat_repairs`."""

import numpy as np
import polars as pl

from fleetlife.analytics.changes.comebacks import Comebacks, comebacks
from fleetlife.analytics.intensity.calendar.levels import YEAR
from fleetlife.schemas.tables.changes import REPEAT_REPAIRS
from fleetlife.schemas.wording import bounded, figure, share
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of


def repeat_repairs_of(
    models: list[Modelled], findings: pl.DataFrame, confidence: float
) -> pl.DataFrame:
    """Two rows for each dated fleet and main mode."""
    found = set(findings.filter(code="repeat_failures").select("fleet", "mode").rows())
    rows = []
    for fitted in models:
        subject, episodes = fitted.subject, fitted.subject.reported
        if subject.indices["since"] is None or not episodes.failed.any():
            continue
        # A mode's finding is not listed where it only repeats its fleet's.
        is_found = fitted.model.repeats is not None and bool(
            found & {(subject.fleet, subject.mode), (subject.fleet, None)}
        )
        span = np.array([episodes.day_from.min(), episodes.day_to.max()])
        years = max(np.ptp(episodes.logged_days(span)), 1.0) / YEAR
        up, *down = (subject.indices[f"{kind}_hours"] or 0 for kind in ("up", "down", "planned"))
        for each in comebacks(
            fitted.model, episodes, up / (up + sum(down)) if up else 1, confidence
        ):
            extra = max(each.share.value - each.chance, 0.0) * each.repairs / years
            exceeds = bool(is_found and extra > 0)
            key = subject.fleet, subject.mode, each.days, each.repairs, each.repeats
            rows.append(
                (*key, *each.share, each.chance, extra, exceeds, _message(each, extra, exceeds))
            )
    return conform(pl.DataFrame(rows, schema_of(REPEAT_REPAIRS), orient="row"), REPEAT_REPAIRS)


def _message(found: Comebacks, extra: float, exceeds: bool) -> str:
    said = (
        f"{bounded(found.share, share, ' of repairs')} fail again within {found.days} days; "
        f"chance would give {share(found.chance)}."
    )
    if exceeds:
        return f"{said} The excess is about {figure(extra, 2)} failures a year."
    if found.share.lower > found.chance:
        return f"{said} The excess is too small or too uncertain to blame the repairs."
    return said
