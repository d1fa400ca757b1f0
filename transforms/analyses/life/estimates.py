"""The life-data step of a run: lifetimes and outages in; laws, tests and curves out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import starmap

import polars as pl

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.life.choice import fit_and_choose, law_of_model
from fleetlife.analytics.life.classical import plotting_positions, sample_moments
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import life as tables
from fleetlife.schemas.tables.accounting import LIFETIMES, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES, FLEET_LAW
from fleetlife.schemas.tables.costs import MODE_SUMMARY, WORK_ORDERS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.life.chosen_laws import (
    chosen_law_frame,
    fleet_law_frame,
    following_models,
    with_mission_survival,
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
from fleetlife.transforms.analyses.life.lifetimes import Key, commonest_modes, samples_by_key
from fleetlife.transforms.analyses.life.parts import (
    PartLife,
    modes_with_costs,
    part_lives,
    replacement_frames,
    survivor_forecast_frame,
)
from fleetlife.transforms.analyses.life.samples import FittedSamples
from fleetlife.transforms.analyses.logged_costs import logged_costs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled, modelled_parts
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.analyses.replacement import replacement_advice
from fleetlife.transforms.frames import conform, warnings_frame

# Samples are fitted together until they have this many lives, which bounds the memory.
_LIVES_AT_ONCE = 500_000
_TABLES = (*tables.TABLES, WARNINGS)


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
    commonest = commonest_modes(lifetimes, settings.most_modes)
    parts_modelled = modelled_parts(models, settings)
    modes = pl.concat([commonest, modes_with_costs(lifetimes, settings), parts_modelled]).unique()
    by_key: dict[Key, Modelled] = {(m.subject.fleet, "life", m.subject.mode): m for m in models}
    batches = _batches(samples_by_key(lifetimes, outages, modes, fleets, by_key))
    done = list(starmap(partial(_tables_of, by_key, fleets, settings), batches))
    found = {name: pl.concat(frames[name] for frames, _ in done) for name in done[0][0]}
    parts = {key: part for _, own in done for key, part in own.items()}
    found |= replacement_frames(parts, fleets, settings)
    found["survivor_forecasts"] = survivor_forecast_frame(parts, lifetimes, fleets, settings)
    summary = conform(fleet_law_frame(found["samples"], fleets), FLEET_LAW)
    found["samples"] = conform(found["samples"], tables.SAMPLES)
    warnings = warnings_frame(fit_warnings(found["fits"], summary, found["survival"]))
    return LifeEstimates(fleet_summary=summary, warnings=warnings, **found)


def _batches(samples: Iterable[tuple[Key, Sample]]) -> Iterator[tuple[list[Key], Sample]]:
    """The samples as the groups of a few larger ones. With no samples, there is an empty batch."""
    waiting: dict[Key, Sample] = {}
    lives, is_first = 0, True
    for key, sample in samples:
        waiting[key], lives = sample, lives + len(sample.lower)
        del sample  # or it would outlive its batch
        if lives >= _LIVES_AT_ONCE:
            yield list(waiting), Sample.joined([waiting.pop(each) for each in list(waiting)])
            lives, is_first = 0, False
    if waiting or is_first:
        yield list(waiting), Sample.joined([waiting.pop(each) for each in list(waiting)])


def _tables_of(
    models: Mapping[Key, Modelled],
    fleets: pl.DataFrame,
    settings: Settings,
    keys: list[Key],
    sample: Sample,
) -> tuple[dict[str, pl.DataFrame], dict[Key, PartLife]]:
    """By table, the rows of these samples; and what the advice on unrepaired parts needs of them.

    The rows of `samples` still hold what the summary needs.
    """
    by_group = {group: models[key] for group, key in enumerate(keys) if key in models}
    labels = _labels(keys, fleets, by_group)
    unrepaired = ~labels["repairable"].to_numpy()
    choice = fit_and_choose(
        sample,
        lambda law, group: named_generator(settings.seed, law, keys[group]),
        unrepaired=unrepaired,
        # Modes are many, so only the laws that could still be chosen for them are tested.
        test_all=labels["mode"].is_null().to_numpy(),
        required={g: law for g, each in by_group.items() if (law := law_of_model(each.model))},
    )
    fitted = FittedSamples(
        **vars(choice),
        keys=labels.select("fleet", "subject", "mode"),
        sample=sample,
        mission=labels["mission"].to_numpy(),
        confidence=settings.confidence,
    )
    labels = labels.drop("repairable", "mission")

    def keyed(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
        ordered = frame.sort("group", maintain_order=True)
        return conform(ordered.with_columns(labels[ordered["group"]]), table)

    fit_rows, curves, moments = fit_frame(fitted), observed_curves(fitted), sample_moments(sample)
    points = {
        ranks: plot_points(positions, curves.survival)
        for ranks, positions in plotting_positions(sample).items()
    }
    laws = chosen_law_frame(fit_rows).with_columns(*labels, phase=curves.phases)
    laws = with_phase_of_law(following_models(laws, by_group, settings.confidence))
    is_withheld = pl.lit(laws["b10_withheld"]).gather("group")
    fit_rows = fit_rows.with_columns(pl.when(~is_withheld).then(pl.col("^b10.*$")))
    means = pl.when(~pl.col("mttf_withheld")).then(pl.col("^mttf(_lower|_upper|_extrapolated)?$"))
    plot = probability_plot_frame(fitted, points["median"])
    frames = {
        "samples": with_mission_survival(laws, fitted).with_columns(*moments_frame(moments), means),
        "fits": keyed(fit_rows, tables.FITS),
        "fit_tests": keyed(fit_test_frame(fitted), tables.FIT_TESTS),
        "classical_fits": keyed(classical_frame(fitted, points, moments), tables.CLASSICAL_FITS),
        "probability_paper": keyed(plot, tables.PROBABILITY_PAPER),
        "hazard": keyed(curves.hazard, tables.HAZARD),
        "survival": keyed(curves.survival, tables.SURVIVAL),
    }
    return frames, part_lives(fitted, laws, unrepaired)


def _labels(keys: list[Key], fleets: pl.DataFrame, models: Mapping[int, Modelled]) -> pl.DataFrame:
    """Each group's key and clock, with `repairable` and the `mission` in the life unit."""
    mission = pl.col("mission_hours") * pl.col("life_per_up_hour")
    by_fleet = {row[0]: row[1:] for row in fleets.select("fleet", "repairable", mission).rows()}
    rows = []
    for group, (fleet, subject, mode) in enumerate(keys):
        (repairable, length), is_life = by_fleet[fleet], subject == "life"
        # A repairable fleet's lives that have no model are on the default clock.
        clock = models[group].model.clock if group in models else Clock()
        names = (clock.name, clock.planned_renews) if is_life and repairable else (None, None)
        rows.append((fleet, subject, mode, *names, repairable, length if is_life else None))
    words = dict.fromkeys(["fleet", "subject", "mode", "clock", "planned_renews"], pl.String)
    return pl.DataFrame(
        rows, {**words, "repairable": pl.Boolean, "mission": pl.Float64}, orient="row"
    )


def _compute(inputs: Inputs) -> Frames:
    fleets, models = inputs[FLEET_INDICES], modelled(inputs)
    laws = estimate_life(inputs[LIFETIMES], inputs[OUTAGES], fleets, inputs.settings, models)
    # The laws give the ages of parts that are never repaired, and the models give the rest.
    logged = logged_costs(models, inputs[WORK_ORDERS], inputs[MODE_SUMMARY], inputs.settings)
    ages, by_group, curves = replacement_advice(models, inputs.settings, fleets, logged)
    return frames_by_table(laws, _TABLES) | {
        FLEET_LAW: laws.fleet_summary,
        tables.REPLACEMENT_AGES: pl.concat([ages, laws.replacement_ages]),
        tables.REPLACEMENT_AGES_BY_GROUP: by_group,
        tables.REPLACEMENT_CURVES: pl.concat([curves, laws.replacement_curves]),
    }


LIFE_DATA = Analysis(
    _compute,
    reads=(*MODEL_READS, LIFETIMES, OUTAGES, WORK_ORDERS, MODE_SUMMARY),
    writes=(FLEET_LAW, *_TABLES, tables.REPLACEMENT_AGES_BY_GROUP, tables.REPLACEMENT_CURVES),
    runs_on_refresh=False,
)
