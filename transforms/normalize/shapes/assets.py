"""An asset register: which assets exist, and when each was in service."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match

# Registers write 2099 or 9999 for an asset that has no retirement date.
_NEVER = datetime(2098, 12, 30)


def recognises(match: Match) -> bool:
    """A register needs only an id, so a log with unknown date columns must not pass for one."""
    fields, evidence = match.fields, match.evidence
    is_dated = "in_service_at" in fields or "retired_at" in fields
    is_plain_list = not (evidence.has_dates or match.repeats("asset") or evidence.sample.is_empty())
    return "asset" in fields and (is_dated or is_plain_list)


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Read a far-future retirement date as none."""
    candidates.blank("retired_at", pl.col("retired_at") >= _NEVER)


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """The register as it stands."""
    return Contribution({"assets": records})
