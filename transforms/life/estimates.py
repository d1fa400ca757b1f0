"""The life-data step of a run: lifetimes in; laws, tests and curves out."""

import hashlib
from dataclasses import dataclass

import numpy as np
import polars as pl

from fleetlife.analytics.life.choice import choose_law
from fleetlife.analytics.life.fitting import fit_law
from fleetlife.analytics.life.goodness import assess_fit
from fleetlife.analytics.life.laws import LAWS
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.life import FIT_TESTS, FITS, FLEET_LAW, HAZARD, SURVIVAL
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.frames import conform, notices_frame
from fleetlife.transforms.life.curves import curve_frames
from fleetlife.transforms.life.fits import fit_frame, fit_test_frame
from fleetlife.transforms.life.notices import life_notices
from fleetlife.transforms.life.verdicts import fleet_law_frame


@dataclass(frozen=True)
class LifeEstimates:
    fits: pl.DataFrame
    fit_tests: pl.DataFrame
    hazard: pl.DataFrame
    survival: pl.DataFrame
    fleet_laws: pl.DataFrame
    warnings: pl.DataFrame


def estimate_life(
    lifetimes: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> LifeEstimates:
    """Estimate every fleet of `fleets`. One with too little data gets a status and a reason."""
    fleets = fleets.sort("fleet")
    names, confidence = fleets["fleet"], settings.confidence
    sample = _sample(lifetimes, names)
    fits = [fit_law(family, sample) for family in LAWS.values()]
    tests = [
        assess_fit(fit, [_generator(settings.seed, name, fit.law.name) for name in names])
        for fit in fits
    ]
    choice = choose_law(fits, tests)

    fit_rows = pl.concat(
        fit_frame(names, fit, test, choice.index == place, confidence)
        for place, (fit, test) in enumerate(zip(fits, tests, strict=True))
    )
    test_rows = pl.concat(fit_test_frame(names, *pair) for pair in zip(fits, tests, strict=True))
    hazard, survival = curve_frames(names, fits, choice, confidence)
    fit_rows, survival = _life_table(fit_rows, FITS), _life_table(survival, SURVIVAL)
    fleet_laws = conform(fleet_law_frame(fleets, fit_rows, fits, choice), FLEET_LAW)
    return LifeEstimates(
        fits=fit_rows,
        fit_tests=_life_table(test_rows, FIT_TESTS),
        hazard=_life_table(hazard, HAZARD),
        survival=survival,
        fleet_laws=fleet_laws,
        warnings=notices_frame(life_notices(fit_rows, fleet_laws, survival)),
    )


def _sample(lifetimes: pl.DataFrame, names: pl.Series) -> Sample:
    """A group for each name. Rows are put in one fixed order, which seeded draws rely on."""
    lower = pl.coalesce("time_lower", "time")
    columns = lifetimes.join(names.to_frame().with_row_index("group"), on="fleet").select(
        "group",
        pl.col("age_known").fill_null(True),
        pl.col("entry").fill_null(0.0),
        limit=pl.col("limit_time").fill_null(np.inf),
        # A unit was seen alive at its entry, whatever the rounding of its failure.
        lower=pl.max_horizontal(lower, "entry"),
        upper=pl.when("failed").then(pl.coalesce("time_upper", "time")).otherwise(np.inf),
        count=pl.col("count").fill_null(1),
        resolution=pl.col("resolution").fill_null(0.0),
    )
    ordered = columns.filter(pl.col("count") > 0).sort(columns.columns)
    return Sample.of(groups=len(names), **{column.name: column.to_numpy() for column in ordered})


def _generator(seed: int, fleet: str, law: str) -> np.random.Generator:
    digest = hashlib.sha256(f"{seed}\n{law}\n{fleet}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def _life_table(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    labelled = frame.with_columns(subject=pl.lit("life"), mode=None)
    return conform(labelled, table).sort("fleet", maintain_order=True)
