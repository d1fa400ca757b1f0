"""The life-data step of a run: lifetimes and outages in; laws, tests and curves out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial

import polars as pl

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.life.choice import fit_and_choose
from fleetlife.analytics.life.classical import (
    plotting_positions,
    sample_moments,
)
from fleetlife.analytics.life.modelled import law_of_model
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import life as tables
from fleetlife.schemas.tables.model import Table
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
from fleetlife.transforms.analyses.life.lifetimes import (
    Key,
    commonest_modes,
    samples_by_key,
)
from fleetlife.transforms.analyses.life.replacements import modes_with_costs, replacement_frames
from fleetlife.transforms.analyses.life.samples import (
    FittedSamples,
    SeededGenerators,
)
from fleetlife.transforms.analyses.life.survivors import survivor_forecast_frame
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, warnings_frame

# Samples are fitted together up to this many lives, which bounds the memory of a giant fleet.
_LIVES_AT_ONCE = 1_000_000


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
    modes = pl.concat(
        [commonest_modes(lifetimes, settings.most_modes), modes_with_costs(lifetimes, settings)]
    ).unique()
    repairable = fleets.filter("repairable")["fleet"]
    repaired = outages.filter(pl.col("fleet").is_in(repairable.implode()))
    by_key: dict[Key, Modelled] = {(m.subject.fleet, "life", m.subject.mode): m for m in models}
    samples = samples_by_key(lifetimes, repaired, modes, fleets["fleet"], by_key)
    parts = [
        _tables_of(keys, sample, by_key, lifetimes, fleets, settings)
        for keys, sample in _batches(samples, set(repairable))
    ]
    found = {name: pl.concat(part[name] for part in parts) for name in parts[0]}
    summary = conform(fleet_law_frame(found["samples"], fleets), tables.FLEET_LAW)
    found["samples"] = conform(found["samples"], tables.SAMPLES)
    warnings = warnings_frame(fit_warnings(found["fits"], summary, found["survival"]))
    return LifeEstimates(fleet_summary=summary, warnings=warnings, **found)


def _batches(
    samples: Iterable[tuple[Key, Sample]], repairable: set[str]
) -> Iterator[tuple[list[Key], Sample]]:
    """The samples as groups of a few larger ones. Modes that compete for parts stay together."""
    waiting: dict[Key, Sample] = {}
    lives, last_fleet = 0, None
    for key, sample in samples:
        lives += len(sample.lower)
        if waiting and lives > _LIVES_AT_ONCE and (key[0] != last_fleet or key[0] in repairable):
            yield list(waiting), Sample.joined(list(waiting.values()))
            waiting, lives = {}, len(sample.lower)
        waiting[key], last_fleet = sample, key[0]
    keys = list(waiting)
    yield keys, Sample.joined([waiting.pop(key) for key in keys])


def _tables_of(
    keys: list[Key],
    sample: Sample,
    models: Mapping[Key, Modelled],
    lifetimes: pl.DataFrame,
    fleets: pl.DataFrame,
    settings: Settings,
) -> dict[str, pl.DataFrame]:
    """By table, the rows of these samples. Those of `samples` still hold what the summary needs."""
    by_group = {group: models[key] for group, key in enumerate(keys) if key in models}
    labels = _labels(keys, fleets, by_group)
    fleets = fleets.join(labels, "fleet", "semi")
    choice = fit_and_choose(
        sample,
        partial(SeededGenerators, keys, settings.seed),
        unrepaired=~labels["repairable"].to_numpy(),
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
    plot = probability_plot_frame(fitted, points["median"])
    return {
        "samples": with_mission_survival(laws, fitted).with_columns(moments_frame(moments)),
        "fits": keyed(fit_rows, tables.FITS),
        "fit_tests": keyed(fit_test_frame(fitted), tables.FIT_TESTS),
        "classical_fits": keyed(classical_frame(fitted, points, moments), tables.CLASSICAL_FITS),
        "probability_paper": keyed(plot, tables.PROBABILITY_PAPER),
        "hazard": keyed(curves.hazard, tables.HAZARD),
        "survival": keyed(curves.survival, tables.SURVIVAL),
        **replacement_frames(fitted, laws, fleets, settings),
        "survivor_forecasts": survivor_forecast_frame(fitted, lifetimes, fleets, settings),
    }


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
