"""Which failure modes are known to name a part, and so can wear out, be stocked or be replaced.

A code may as well name a cause, a symptom or a kind of job. Its words are no guide to which.
"""

import polars as pl

from fleetlife.analytics.thresholds import FEWEST_RENEWALS_IN_PROGRAMME, LEAST_REPLACED_SHARE
from fleetlife.schemas.settings import FleetSection, Settings
from fleetlife.transforms.analyses.model.subjects import Subject, is_part

# A mined word, with no action beside it, may name anything.
_SURE_BASES = ("actions", "names")


def _is_known(settings: Settings, fleet: str, mode: str | None, planned: int, failed: int) -> bool:
    """The settings give its costs or stock, or planned jobs name it too often to be slips."""
    section = settings.fleet.get(fleet, FleetSection())
    if mode and not is_part(mode):
        return False
    is_given = mode in (None, *section.stock, *(costs.mode for costs in section.replacement))
    facts = settings.resources_of(fleet)
    is_given |= any(part.serves(mode) for part in facts.part) or bool(facts.task_for(mode))
    return is_given or planned >= max(FEWEST_RENEWALS_IN_PROGRAMME, LEAST_REPLACED_SHARE * failed)


def is_known_part(subject: Subject, settings: Settings) -> bool:
    """Whether a model's subject is a known part. The asset as a whole always is."""
    planned, failed = (subject.episodes.ends_in_any([e]).sum() for e in ("planned", "failure"))
    is_coded = subject.indices.get("part_basis") in _SURE_BASES and is_part(subject.mode)
    return is_coded or _is_known(settings, subject.fleet, subject.mode, planned, failed)


def known_parts(
    rows: pl.DataFrame, events: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> pl.Series:
    """The same for the `fleet` and `mode` of each row, from `asset_events` and the indices.

    Where nothing is repaired, every failure is a replacement.
    """
    jobs = (
        events.lazy()
        .filter(pl.col("event") > 0)
        .group_by("fleet", "mode")
        .agg((pl.col("kind") == kind).sum().alias(kind) for kind in ("planned", "failure"))
    )
    counts = {row[:2]: row[2:] for row in jobs.collect().rows()}
    replaced = set(fleets.filter(~pl.col("repairable"))["fleet"])
    coded = set(fleets.filter(pl.col("part_basis").is_in(_SURE_BASES))["fleet"])
    known = [
        fleet in replaced
        or (fleet in coded and is_part(mode))
        or _is_known(settings, fleet, mode, *counts.get((fleet, mode), (0, 0)))
        for fleet, mode in rows.select("fleet", "mode").rows()
    ]
    return pl.Series("is_known_part", known, pl.Boolean)
