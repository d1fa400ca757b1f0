"""Read random exports with no settings, and judge each result against its true history."""

from collections import Counter
from dataclasses import dataclass

import polars as pl

from fleetlife.flows.questions import GivenFile, examine_files
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import Source
from tests.project import NOW
from tests.support.random_exports import Export, random_export

# The log's first date is not known to the reader, so the window is given.
SETTINGS = Settings(since="2024-01-01", as_of="2025-01-05")


@dataclass(frozen=True)
class Trial:
    seed: int
    export: Export
    found: dict[str, float | None] | None  # None for a refusal
    questions: list[str]

    @property
    def is_right(self) -> bool:
        def agrees(found, truth):
            return found is truth if None in (found, truth) else abs(found - truth) <= 0.01 * truth

        truth = self.export.truth
        return bool(self.found) and all(agrees(self.found[name], truth[name]) for name in truth)

    @property
    def verdict(self) -> str:
        if self.found is None:
            return "refused"
        return "right" if self.is_right else "provisional" if self.questions else "silently wrong"


def trial(seed: int) -> Trial:
    export = random_export(seed)
    file = GivenFile("log.csv", export.data, Source(path="log.csv"))
    questions, accounts = examine_files([file], SETTINGS, NOW)
    totals = pl.col("assets", "failures").sum(), pl.col("mttr_hours").mean()
    found = accounts.fleets().select(totals).row(0, named=True) if accounts else None
    return Trial(seed, export, found, [question.message for question in questions])


def shares(trials: list[Trial]) -> dict[str, float]:
    """The share of each verdict, and that of unambiguous exports which raise a question."""
    verdicts = Counter(each.verdict for each in trials)
    plain = [each for each in trials if not each.export.is_ambiguous]
    names = ("right", "provisional", "refused", "silently wrong")
    needless = sum(bool(each.questions) for each in plain) / len(plain)
    return {name: verdicts[name] / len(trials) for name in names} | {"asked needlessly": needless}
