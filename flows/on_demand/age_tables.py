"""Analyse one table of lives, of warranty returns or of recurrences, with no workspace."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fleetlife.flows.questions import GivenFile, ask_of_files
from fleetlife.schemas.errors import DataError, InputError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.schemas.shapes import LIFETIMES, RECURRENCES, STINTS, WARRANTY
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.accounting import OUTAGES
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.aged import account_by_age
from fleetlife.transforms.analyses.life.estimates import LifeEstimates, estimate_life
from fleetlife.transforms.analyses.table_groups import (
    GROUP_FITS,
    GROUP_TESTS,
    compare_lives,
    group_curves,
    group_differences,
)
from fleetlife.transforms.extract.parquet import as_text
from fleetlife.transforms.extract.raw_table import RawTable, places_from
from fleetlife.transforms.frames import conform, empty, warnings_frame
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.mapping import column_named
from fleetlife.transforms.normalize.reading import Reading, read_table, records_of
from fleetlife.transforms.normalize.shapes import handler_of
from fleetlife.transforms.normalize.shapes.service import stint_lives
from fleetlife.transforms.normalize.shapes.tables import split_survivors
from fleetlife.transforms.questions.asking import Question, question_rows
from fleetlife.warehouse.run_lock import utc_now

BLANK = "(blank)"
# More groups than a reader can compare are most likely ids or measurements.
_MOST_GROUPS = 30


@dataclass(frozen=True)
class LifeAnalysis(LifeEstimates):
    """What `fit_file` and `fit_lives` return.

    The frames are Polars frames, with the columns of the warehouse's tables of the same names.
    A sample is a fleet's lives, for all modes together (`mode` is null) or for one failure mode.

    Attributes:
        fleet_summary: A row for each fleet, with its counts, chosen law and mean life.
        samples: A row for each sample, with its chosen law, the reason, and its moments.
        fits: A row for each sample and law: maximum-likelihood estimates and their bounds.
        fit_tests: A row for each goodness-of-fit test of each fitted law.
        classical_fits: The estimates from probability plots and from moments.
        probability_paper: The points of the probability plot, beside the chosen law's.
        hazard: The observed and the fitted failure rate, by interval of age.
        survival: The Kaplan–Meier or Turnbull curve, beside the chosen law's.
        replacement_ages: The cheapest age of replacement; empty unless costs were given.
        replacement_curves: The cost of each age of replacement; likewise.
        survivor_forecasts: The failures to come among the survivors, in all and by mode.
        warnings: What to know before trusting the figures.
        quarantine: The rows that were left out, each with its number and the reason.
        mapping: The column that each field was read from.
        questions: What the file leaves open, with the figures under each reading. While there is
            one, `fleet_summary` marks the fleets as `provisional`.
        group_fits: With `by`, a row for each law, group and `model`: `separate` or `common_shape`.
            `shape` is the Weibull's, or σ; `scale` is the Weibull's, the lognormal median or the
            normal mean. `ratio` or `difference` compares its lives with those of `reference`.
        group_tests: With `by`, each likelihood-ratio test of a `model`, `against` a simpler one.

    Example:
        >>> from fleetlife.api import fit_lives
        >>> analysis = fit_lives([100, 200, 600], failed=[True, True, False])
        >>> analysis.samples.select("lifetimes", "failures", "law").row(0)
        (3, 2, 'exponential')
    """

    quarantine: pl.DataFrame
    mapping: dict[str, str]
    questions: pl.DataFrame = field(default_factory=lambda: question_rows([]))
    group_fits: pl.DataFrame = field(default_factory=GROUP_FITS.to_frame)
    group_tests: pl.DataFrame = field(default_factory=GROUP_TESTS.to_frame)


def fit_file(
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    failed: Sequence[str] = (),
    censored: Sequence[str] = (),
    sheet: str | None = None,
    unit: str | None = None,
    units: int | None = None,
    by: str | None = None,
    mission: float | None = None,
    ahead: float | None = None,
    costs: tuple[float, float] | None = None,
    confidence: float = 0.9,
    seed: int = 0,
    returns_at: Literal["within", "end"] = "within",
    warranty: float | None = None,
) -> LifeAnalysis:
    r"""Fit, rank and test every law on a life table, a warranty chart or units with their dates.

    Args:
        path: The file, in any format that `fleetlife run` reads.
        columns: The column of any field that the headers leave open, as {"time": "Hours run"}.
        failed: The values of the status column that mean a failure, if they are unusual.
        censored: The values that mean a survivor, likewise.
        sheet: The sheet to read, in a workbook.
        unit: The unit of the ages, such as "km".
        units: How many were on test, for a table that lists only failures. The rest outlived
            its last age.
        by: A column whose groups, such as makes, are compared in `group_fits` and `group_tests`.
        mission: An age τ, in the unit of the ages, at which `fits` also gives the survival P(τ).
        ahead: The further age that `survivor_forecasts` covers; by default, a tenth of the
            greatest age.
        costs: The costs of a planned replacement and of a failure, for `replacement_ages`.
        confidence: The two-sided level of every bound, between 0 and 1.
        seed: The seed of the simulations behind the tests of fit and the replacement's bounds.
        returns_at: Where in its period a warranty chart's return lies; "end" is the usual method.
        warranty: The age past which `survivor_forecasts` counts no failure.

    Raises:
        InputError: The file cannot be read, is no life table, or has too many bad rows.
        DataError: `units`, `by`, `mission` or `ahead` is impossible.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import fit_file
        >>> rows = ["time,status", "100,failed", "200,failed", "600,censored"]
        >>> _ = Path("bearings.csv").write_text("\n".join(rows))
        >>> fits = fit_file("bearings.csv", unit="h").fits
        >>> round(fits.filter(law="exponential")["mttf"].item())
        450
    """
    path = Path(path)
    source: dict[str, Any] = {"columns": columns or {}, "failed": failed, "censored": censored}
    source |= {"sheet": sheet or (), "life_unit": unit, "returns_at": returns_at}
    reading, settings, data = _read_file(path, source, confidence, seed)
    if reading.mapping.shape is RECURRENCES:
        raise RecurrenceTableError(
            f"{path} holds recurrences, not a life table. Use `fleetlife run` or `fleetlife fit`."
        )
    if by is not None and units is not None:
        raise DataError("The groups of the units left out are unknown. List them as survivors.")
    if reading.mapping.shape not in (LIFETIMES, WARRANTY, STINTS):
        name = reading.mapping.shape.name
        why = " Totals give indices, but no ages at failure to fit." * (name == "totals")
        raise InputError(f"{path} holds {name}, not a life table.{why} Use `fleetlife run`.")
    reading.refuse_if_mostly_bad(settings.source[0].max_refused)
    rows = _with_survivors(_rows_of(reading), units)
    questions = _questions(reading, settings, data)
    section = {"ahead": ahead, "warranty": warranty}
    analysis = _analyse(reading, rows, settings, mission, section, costs, questions)
    if by is None:
        return analysis
    grouped = _with_groups(rows, reading, by).with_columns(pl.col("group").fill_null(BLANK))
    fits, tests = compare_lives(grouped, confidence)
    return replace(analysis, group_fits=fits, group_tests=tests)


def fit_lives(
    time: ArrayLike,
    failed: ArrayLike | None = None,
    *,
    upper: ArrayLike | None = None,
    entry: ArrayLike = 0.0,
    count: ArrayLike = 1,
    mission: float | None = None,
    ahead: float | None = None,
    costs: tuple[float, float] | None = None,
    confidence: float = 0.9,
    seed: int = 0,
) -> LifeAnalysis:
    """Fit, rank and test every law on lives given as arrays of one length.

    A single value in place of an array holds for every life. Ages may be in any one unit.

    Args:
        time: The age at failure, or at which a survivor was last seen.
        failed: Whether the life ended in a failure. If left out, all did that `upper` allows.
        upper: For failures found at inspections: the failure lies between `time` and this age.
            Where it is infinite, the unit survived. Where it is NaN, a life that `failed` marks
            as a failure ended at `time` itself, and any other survived.
        entry: The age at which the unit came under observation.
        count: How many units the element stands for.
        mission: An age τ, in the unit of the ages, at which `fits` also gives the survival P(τ).
        ahead: The further age that `survivor_forecasts` covers; by default, a tenth of the
            greatest age.
        costs: The costs of a planned replacement and of a failure, for `replacement_ages`.
        confidence: The two-sided level of every bound, between 0 and 1.
        seed: The seed of the simulations behind the tests of fit and the replacement's bounds.

    Raises:
        DataError: A value is impossible; the message gives the index of the first.
        InputError: There are no lives.

    Example:
        >>> from fleetlife.api import fit_lives
        >>> hours = [71.5, 105.3, 77.3, 145.6, 111.3, 83.3, 173.1, 22.7, 163.1, 43.2]
        >>> weibull = fit_lives(hours).fits.filter(law="weibull")
        >>> round(weibull["shape"].item(), 1), round(weibull["mttf"].item())
        (2.2, 100)
    """
    status = True if failed is None else failed
    given = {"time": time, "status": status, "entry": entry, "count": count}
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(x, float)) for x in given.values()))
        if arrays[0].ndim > 1:
            raise ValueError(f"these have {arrays[0].ndim} dimensions")
        table = pl.DataFrame(dict(zip(given, arrays, strict=True)))
        if upper is not None:
            ends = pl.Series(np.broadcast_to(np.asarray(upper, float), table.height))
            survived = ends.is_infinite() if failed is not None else ~ends.is_finite()
            table = table.with_columns(time_upper=ends, status=pl.col("status") * ~survived)
    except (TypeError, ValueError) as error:
        raise DataError(f"Give numbers, in arrays of one length ({error}).") from None
    source = {"path": "lives", "shape": "lifetimes", "life_unit": "units"}
    source |= {"failed": "1", "censored": "0"}
    settings = validate_settings({"source": [source], "confidence": confidence, "seed": seed})
    reading = _read_alone(_as_cells(table), settings)
    for row, message in reading.validation.refused.select("row_number", "message").head(1).rows():
        raise DataError(f"At index {row - 1}: {message}")
    return _analyse(reading, _rows_of(reading), settings, mission, {"ahead": ahead}, costs)


def _unmetered(reading: Reading) -> Iterator[RunWarning]:
    if "serial" in reading.mapping.origins:
        message = (
            "Each stint is counted as a unit, with the age that it brought, by the calendar. For "
            "ages by the hosts' meters or uptime, use `fleetlife run` and see `serial_laws`."
        )
        yield RunWarning("calendar_ages", message)


def _rows_of(reading: Reading) -> pl.DataFrame:
    """The rows that a run would give to its accounts; stints, as a life table."""
    shape = reading.mapping.shape
    rows = conform(reading.validation.accepted.with_columns(load_id=1), shape.table)
    if shape is STINTS:
        return stint_lives(rows, reading.mapping.source.life_unit)
    return handler_of(shape).contribute(rows, pl.DataFrame()).records[shape.name]


def _as_cells(numbers: pl.DataFrame) -> RawTable:
    """The numbers as a file's cells, so that arrays meet the same rules as files."""
    cells = pl.DataFrame([as_text(column).alias(column.name) for column in numbers])
    return RawTable(cells, places_from(1, cells.height), "arrays", decimal=".", usual_decimal=".")


def _with_survivors(rows: pl.DataFrame, units: int | None) -> pl.DataFrame:
    """Add those of the `units` on test that the table leaves out, censored at its last age."""
    if units is None:
        return rows
    rest = units - int(rows["count"].sum())
    if rest < 0 or rows["fleet"].n_unique() != 1:
        raise DataError(
            f"{units} units cannot be those of this table. Give one fleet's whole number."
        )
    last_age = rows.select(pl.max_horizontal("time", "time_upper").max()).item()
    last = rows.head(1).with_columns(survivors=rest, count=0, survivor_time=last_age, entry=None)
    return pl.concat([rows, split_survivors(last)], how="vertical_relaxed")


def _analyse(
    reading: Reading,
    rows: pl.DataFrame,
    settings: Settings,
    mission: float | None,
    section: dict[str, float | None],
    costs: tuple[float, float] | None,
    questions: Sequence[Question] = (),
) -> LifeAnalysis:
    name = Path(reading.file).stem
    if rows.is_empty():
        raise InputError(f"{reading.file} holds no lives. Give it a row for each unit or group.")
    if mission is not None and not mission > 0:
        raise DataError(f"The mission is {mission}; give a length above zero.")
    if (ahead := section["ahead"]) is not None and not 0 < ahead < np.inf:
        raise DataError(f"Cannot look {ahead} ahead; give a finite length above zero.")
    rows = rows.with_columns(pl.col("fleet").fill_null(name), load_id=1)
    files = pl.DataFrame({"load_id": [1], "source": [name], "file": [reading.file]})
    kind = WARRANTY.name if reading.mapping.shape is WARRANTY else LIFETIMES.name
    accounts = account_by_age({kind: conform(rows, LIFETIMES.table)}, files, settings)
    fleets = accounts.fleets.with_columns(
        mission_hours=pl.lit(mission, pl.Float64), life_per_up_hour=1.0
    )
    settings = _for_every_fleet(settings, rows, section, costs)
    estimates = estimate_life(accounts.lifetimes, empty(OUTAGES), fleets, settings)
    # Here, unlike in a run, the fleet of rows that name none is called after the file.
    is_named = pl.col("fleet").is_in(fleets["fleet"].implode())
    own_name = pl.when(is_named).then("fleet").otherwise(pl.lit(name))
    asked = question_rows(questions).with_columns(fleet=own_name)
    estimates = replace(
        estimates,
        fleet_summary=fleets.select("fleet", "assets", "failures", "life_unit", "exposure")
        .join(estimates.fleet_summary, "fleet", maintain_order="left")
        .with_columns(provisional=pl.col("fleet").is_in(asked["fleet"].implode())),
        warnings=pl.concat(
            [
                reading.warnings,
                warnings_frame([*accounts.warnings, *_unmetered(reading)]),
                estimates.warnings,
            ]
        ),
    )
    return LifeAnalysis(
        **{each.name: getattr(estimates, each.name) for each in fields(estimates)},
        quarantine=reading.validation.refused.select("sheet", "row_number", "rule", "message"),
        mapping=reading.mapping.described(),
        questions=asked,
    )


def _for_every_fleet(
    settings: Settings,
    rows: pl.DataFrame,
    section: dict[str, Any],
    costs: tuple[float, float] | None,
) -> Settings:
    """The same `section` and costs for every fleet, as a whole and by mode."""
    modes = rows.group_by("fleet").agg(pl.col("mode").drop_nulls().unique().sort())
    given = [{"planned_cost": costs[0], "failure_cost": costs[1]}] if costs else []
    sections: dict[str, Any] = {
        fleet: {
            **section,
            "replacement": [each | {"mode": mode} for each in given for mode in (None, *names)],
        }
        for fleet, names in modes.iter_rows()
    }
    return validate_settings(settings.model_dump(exclude_unset=True) | {"fleet": sections})


@dataclass(frozen=True)
class RecurrenceAnalysis:
    """What `fleetlife fit` finds in a recurrence table.

    Attributes:
        mcf: By fleet, measure (`events` or `cost`), group and age: the mean cumulative function.
        mcf_differences: The same for each pair of groups: one's curve less the other's.
    """

    fleet_summary: pl.DataFrame
    mcf: pl.DataFrame
    mcf_differences: pl.DataFrame
    warnings: pl.DataFrame
    quarantine: pl.DataFrame
    mapping: dict[str, str]
    questions: pl.DataFrame


def analyse_recurrences(
    path: Path,
    *,
    columns: Mapping[str, str] | None = None,
    failed: Sequence[str] = (),
    censored: Sequence[str] = (),
    sheet: str | None = None,
    unit: str | None = None,
    by: str | None = None,
    mission: float | None = None,
    confidence: float = 0.9,
) -> RecurrenceAnalysis:
    """The curves of a file that `fit_file` refused as a recurrence table; arguments as there."""
    if mission is not None and not mission > 0:
        raise DataError(f"The mission is {mission}; give a length above zero.")
    source: dict[str, Any] = {"columns": columns or {}, "failed": failed, "censored": censored}
    source |= {"sheet": sheet or (), "life_unit": unit}
    reading, settings, data = _read_file(path, source, confidence)
    reading.refuse_if_mostly_bad(settings.source[0].max_refused)
    rows, mapping = _rows_of(reading), reading.mapping.described()
    if by is not None:
        rows, mapping = _with_groups(rows, reading, by), mapping | {"group": f'"{by}"'}
    rows = rows.with_columns(pl.col("fleet").fill_null(path.stem), load_id=1)
    rows = _with_one_group(conform(rows, RECURRENCES.table), path)
    files = pl.DataFrame({"load_id": [1], "source": [path.stem], "file": [reading.file]})
    accounts = account_by_age({"recurrences": rows}, files, settings)
    if rows.is_empty() or not (accounts.fleets["exposure"] > 0).all():
        raise InputError(f"{path} has a fleet with no age above zero. Check its column of ages.")
    curves = group_curves(rows, [mission] if mission else [], confidence)
    questions = _questions(reading, settings, data)
    warnings = warnings_frame([*accounts.warnings, *_uncosted(rows)])
    return RecurrenceAnalysis(
        accounts.fleets.select("fleet", "assets", "failures", "life_unit", "exposure"),
        curves,
        group_differences(curves, confidence),
        pl.concat([reading.warnings, warnings]),
        reading.validation.refused.select("sheet", "row_number", "rule", "message"),
        mapping,
        question_rows(questions),
    )


def _with_one_group(rows: pl.DataFrame, path: Path) -> pl.DataFrame:
    """An asset's group holds for all its rows, also for those that leave it blank."""
    if not rows["group"].count():
        return rows
    stated = pl.col("group").drop_nulls()
    rows = rows.sort("sheet", "row_number")
    own = stated.first().over("fleet", "asset")
    for row in rows.filter(pl.col("group") != own).head(1).iter_rows(named=True):
        raise InputError(
            f'{path}, row {row["row_number"]}: the asset "{row["asset"]}" is in a second group, '
            f'"{row["group"]}". Give each asset its own id and one group, or name another column '
            "with --by."
        )
    return rows.with_columns(group=own.fill_null(BLANK))


def _uncosted(rows: pl.DataFrame) -> Iterator[RunWarning]:
    costs = rows.filter(status="event")["cost"]
    if costs.count() and (blank := costs.null_count()):
        message = f"{blank:,} of {len(costs):,} events have no cost, so the true cost is higher."
        yield RunWarning("uncosted_events", message, count=blank)


class RecurrenceTableError(InputError):
    """A life table was wanted, and the file holds repeated events of the same assets."""


def _read_file(
    path: Path, source: dict[str, Any], confidence: float, seed: int = 0
) -> tuple[Reading, Settings, bytes]:
    """The file's records, settings that have it as their only source, and its content."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name.") from None
    usual = Source(path=str(path))
    source = {k: x for k, x in source.items() if x and x != getattr(usual, k)} | {"path": str(path)}
    settings = validate_settings({"source": [source], "confidence": confidence, "seed": seed})
    return _read_alone(read_table(data, str(path), settings.source[0]), settings), settings, data


def _questions(reading: Reading, settings: Settings, data: bytes) -> list[Question]:
    name = Path(reading.file).stem
    given = GivenFile(reading.file, data, settings.source[0], name, reading=reading)
    return ask_of_files([given], settings, utc_now()) if reading.ambiguities else []


def _read_alone(table: RawTable, settings: Settings) -> Reading:
    """The table's records, as the settings' only source."""
    source, now = settings.source[0], utc_now()
    return records_of(
        table, source.path, source, "UTC", now, (), failing_rows_quickly, Conventions()
    )


def _with_groups(rows: pl.DataFrame, reading: Reading, by: str) -> pl.DataFrame:
    """The rows with their cell of the column `by` as `group`, and with a fleet.

    If that column names the fleets, they are the groups of one fleet, named after the file.
    """
    table = reading.table
    try:
        column = column_named(by, table.header, "the groups")
    except InputError as error:
        raise InputError(f"{reading.file}: {error}") from None
    cells = table.places.select("sheet", "row_number").with_columns(
        group=table.cells[column].str.strip_chars().replace("", None)
    )
    rows = rows.drop("group", strict=False).join(cells, ["sheet", "row_number"])
    if not 2 <= (groups := rows["group"].n_unique()) <= _MOST_GROUPS:
        raise DataError(
            f'{reading.file}: the column "{column}" gives {groups:,} group{"s" * (groups != 1)}. '
            f"Name one with 2 to {_MOST_GROUPS} values, such as a make or a batch."
        )
    fleet, name = reading.mapping.origins.get("fleet"), pl.lit(Path(reading.file).stem)
    is_fleet = fleet is not None and column in fleet.columns
    return rows.with_columns(fleet=name if is_fleet else pl.coalesce("fleet", name))
