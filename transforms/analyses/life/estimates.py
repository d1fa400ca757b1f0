"""The life-data step of a run: lifetimes and outages in; laws, tests and curves out."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import polars as pl

from fleetlife.analytics.life.choice import candidate_laws, choose_law
from fleetlife.analytics.life.classical import positions_by_ranks, sample_moments
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.goodness.assessment import assess_fit
from fleetlife.analytics.life.laws import LAWS, POPULATION_LAWS
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import life as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.analyses.life.chosen_laws import (
    chosen_law_frame,
    clock_frame,
    fleet_law_frame,
    following_models,
    models_by_group,
    with_models_laws,
    with_phase_of_law,
)
from fleetlife.transforms.analyses.life.curves import (
    classical_frame,
    moments_frame,
    observed_curves,
    plot_points,
    probability_plot_frame,
)
from fleetlife.transforms.analyses.life.fits import fit_frame, fit_test_frame, fit_warnings
from fleetlife.transforms.analyses.life.lifetimes import all_observations, commonest_modes
from fleetlife.transforms.analyses.life.replacements import modes_with_costs, replacement_frames
from fleetlife.transforms.analyses.life.samples import (
    FittedSamples,
    SeededGenerators,
    grouped_sample,
)
from fleetlife.transforms.analyses.life.survivors import survivor_forecast_frame
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, warnings_frame


@dataclass(frozen=True)
class LifeEstimates:
    """Each frame is named after its table. Of `fleet_summary`, these are the laws' columns."""

    fleet_summary: pl.DataFrame
    samples: pl.DataFrame
    fits: pl.DataFrame
    fit_tests: pl.DataFrame
    classical_fits: pl.DataFrame
    probability_paper: pl.DataFrame
    hazard: pl.DataFrame
    survival: pl.DataFrame
    replacement_ages: pl.DataFrame
    warnings: pl.DataFrame
    # Optional, so that `LifeAnalysis` takes the arguments that it was released with.
    _: KW_ONLY
    replacement_curves: pl.DataFrame = field(default_factory=pl.DataFrame)
    survivor_forecasts: pl.DataFrame = field(default_factory=pl.DataFrame)


def estimate_life(
    lifetimes: pl.DataFrame,
    outages: pl.DataFrame,
    fleets: pl.DataFrame,
    settings: Settings,
    models: Sequence[Modelled] = (),
) -> LifeEstimates:
    """Estimate every fleet of `fleets`. One with too little data gets a status and a reason.

    A fleet or mode among the `models` has its lives on its model's clock.
    """
    fitted = _fit_samples(lifetimes, outages, fleets, settings, models)
    by_group = models_by_group(fitted.keys, models)
    clocks = clock_frame(fitted.keys, fleets, by_group)
    labels = fitted.keys.hstack(clocks)

    def keyed(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
        ordered = frame.sort("group", maintain_order=True)
        return conform(ordered.with_columns(labels[ordered["group"]]), table)

    fit_rows = fit_frame(fitted)
    curves = observed_curves(fitted)
    positions, moments = positions_by_ranks(fitted.sample), sample_moments(fitted.sample)
    points = {ranks: plot_points(ranked, curves.survival) for ranks, ranked in positions.items()}
    chosen_laws = chosen_law_frame(fit_rows).with_columns(phase=curves.phases)
    chosen_laws = following_models(chosen_laws.hstack(clocks), by_group, settings.confidence)
    chosen_laws = with_phase_of_law(chosen_laws)
    is_withheld = pl.lit(chosen_laws["b10_withheld"]).gather("group")
    fit_rows = fit_rows.with_columns(pl.when(~is_withheld).then(pl.col("^b10.*$")))
    samples = keyed(chosen_laws.with_columns(moments_frame(moments)), tables.SAMPLES)
    fits, survival = keyed(fit_rows, tables.FITS), keyed(curves.survival, tables.SURVIVAL)
    summary = conform(fleet_law_frame(fitted, chosen_laws, fleets), tables.FLEET_LAW)
    return LifeEstimates(
        fleet_summary=summary,
        samples=samples,
        fits=fits,
        fit_tests=keyed(fit_test_frame(fitted), tables.FIT_TESTS),
        classical_fits=keyed(classical_frame(fitted, points, moments), tables.CLASSICAL_FITS),
        probability_paper=keyed(
            probability_plot_frame(fitted, points["median"]), tables.PROBABILITY_PAPER
        ),
        hazard=keyed(curves.hazard, tables.HAZARD),
        survival=survival,
        **replacement_frames(fitted, samples, fleets, settings),
        survivor_forecasts=survivor_forecast_frame(fitted, lifetimes, fleets, settings),
        warnings=warnings_frame(fit_warnings(fits, summary, survival)),
    )


def _fit_samples(
    lifetimes: pl.DataFrame,
    outages: pl.DataFrame,
    fleets: pl.DataFrame,
    settings: Settings,
    models: Sequence[Modelled],
) -> FittedSamples:
    modes = pl.concat(
        [commonest_modes(lifetimes, settings.most_modes), modes_with_costs(lifetimes, settings)]
    ).unique()
    repaired = outages.join(fleets.filter("repairable"), "fleet", "semi")
    keys, sample = grouped_sample(
        all_observations(lifetimes, repaired, modes, fleets["fleet"], models), fleets["fleet"]
    )
    fits = [fit_law(family, sample) for family in LAWS.values()]
    never_repaired = keys["fleet"].is_in(fleets.filter(~pl.col("repairable"))["fleet"].implode())
    if never_repaired.any():
        parts = never_repaired.to_numpy()
        fits += [fit_law(family, sample, wanted=parts) for family in POPULATION_LAWS.values()]
    # Modes are many, so only the laws that could still be chosen for them are tested.
    wanted = candidate_laws(fits) | keys["mode"].is_null().to_numpy()
    # The same goes for two populations, whose replicates are slow to fit.
    wanted[len(LAWS) :] = candidate_laws(fits)[len(LAWS) :]
    tests = [
        assess_fit(fit, SeededGenerators(keys.rows(), settings.seed, fit.law.name), wanted=groups)
        for fit, groups in zip(fits, wanted, strict=True)
    ]
    mission = keys.join(fleets, "fleet", maintain_order="left").select(
        pl.when(subject="life").then(pl.col("mission_hours") * pl.col("life_per_up_hour"))
    )
    return FittedSamples(
        keys,
        sample,
        fits,
        tests,
        wanted,
        with_models_laws(choose_law(fits, tests), fits, models_by_group(keys, models)),
        mission.to_series().to_numpy(),
        settings.confidence,
    )
