"""From the current records of every shape to one corrected log, with one asset a record."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace

import duckdb
import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import ASSETS, CORRECTIONS, METERS, OUTAGES, SHAPES, STINTS, Shape
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.corrections import Corrector
from fleetlife.transforms.accounting.expressions import Findings
from fleetlife.transforms.accounting.identities import blank_fleet, fold_asset_ids, split_lists
from fleetlife.transforms.accounting.views import Views, template
from fleetlife.transforms.frames import empty
from fleetlife.transforms.normalize.shapes import handler_of

FILES = pl.Schema(
    {"load_id": pl.Int64, "source": pl.String, "file": pl.String, "mapping": pl.String}
)


@dataclass(frozen=True)
class Records:
    """Validated records, by the name of their shape: in a warehouse, in memory, or in both.

    Attributes:
        files: The FILES that they came from, the oldest first. `mapping` is as in `loads`.
        in_memory: Frames of records as they are stored, of which later files may replace some.
        stored: Queries that give current records.
        connect: Opens a new connection, in which those queries run.
        refused_fleets: The fleets named on quarantined rows that may be failures.
        attributes: The query of the view `asset_attributes`, if the connection can run it.
        texts: The query of `store.text_codes`, likewise.
    """

    files: pl.DataFrame
    in_memory: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    stored: Mapping[str, str] = field(default_factory=dict)
    connect: Callable[[], duckdb.DuckDBPyConnection] = duckdb.connect
    refused_fleets: tuple[str, ...] = ()
    attributes: str | None = None
    texts: str | None = None

    def without(self, load_ids: Collection[int]) -> "Records":
        """The same, less the records of these loads."""
        ids = list(map(int, load_ids))
        is_kept, condition = ~pl.col("load_id").is_in(ids), f"load_id NOT IN {ids}"
        return replace(
            self,
            in_memory={name: rows.filter(is_kept) for name, rows in self.in_memory.items()},
            stored={name: f"FROM ({sql}) WHERE {condition}" for name, sql in self.stored.items()},
        )

    def count(self) -> int:
        """How many there are, of all shapes."""
        with closing(Views(self.connect())) as views:
            counts = [views.rows(f"SELECT count(*) FROM ({sql})") for sql in self.stored.values()]
        return sum(count for [(count,)] in counts) + sum(map(len, self.in_memory.values()))

    def fleets_of(self, load_ids: Collection[int]) -> set[str]:
        """The fleets that these loads' records name, or that the register gives their assets."""
        with closing(Views(self.connect())) as views:
            by_shape, fleets = _current(self, views), set()
            blank = blank_fleet(views, by_shape, self.files)
            register = by_shape.get(ASSETS.name) or views.holding(empty(ASSETS.table))
            for name, view in by_shape.items():
                asset = "records.asset" if "asset" in SHAPES[name].field_names else "NULL"
                found = views.rows(
                    f"SELECT DISTINCT coalesce(records.fleet, register.fleet, '{blank}') "
                    f"FROM {view} AS records LEFT JOIN {register} AS register "
                    f"ON register.asset = {asset} WHERE records.load_id IN {list(load_ids)}"
                )
                fleets |= {fleet for (fleet,) in found}
        return fleets


@dataclass(frozen=True)
class Resolved:
    """The accounts' inputs, with the trail of putting them together."""

    # Views, by the names that `Contribution.records` uses, and `restorations`. There is always one
    # of `outages`.
    inputs: dict[str, str]
    # The rows of the table `corrections`.
    corrections: pl.DataFrame
    # The fleets known only by their stints, which are not repaired unless the settings say so.
    stint_fleets: list[str]
    # The fleet of the records that name none.
    blank_fleet: str
    # Each aliased `asset`, and the id `same_as` that it ends as.
    aliases: pl.DataFrame


def resolve(records: Records, views: Views, settings: Settings, found: Findings) -> Resolved:
    """Stack what each shape contributes, apply the corrections, and split lists of assets."""
    files, by_shape = records.files, _current(records, views)
    blank = blank_fleet(views, by_shape, files)
    if settings.fold_ids:
        with_assets = {n: view for n, view in by_shape.items() if "asset" in SHAPES[n].field_names}
        for name, view in fold_asset_ids(views, with_assets, found).items():
            # With their ids alike, more of a source's records may replace one another.
            is_keyed = "asset" in SHAPES[name].match_key
            by_shape[name] = _latest(views, view, SHAPES[name], files) if is_keyed else view
    corrector = Corrector(views, by_shape.pop(CORRECTIONS.name, None), files)
    parts = defaultdict(list)
    for name, view in by_shape.items():
        aliased = corrector.alias(view) if "asset" in SHAPES[name].required else view
        for target, part in _contributions(views, aliased, SHAPES[name], files, found.warnings):
            parts[target].append(f"FROM {part}")
    inputs = {name: views.view(" UNION ALL BY NAME ".join(each)) for name, each in parts.items()}
    log = inputs.get("outages") or views.holding(empty(OUTAGES.table))
    inputs["outages"] = corrector.correct(log)
    inputs["outages"] = split_lists(views, inputs, corrector.final_ids, settings.split_ids, found)
    found.warnings += corrector.warnings()
    replaced = _stint_fleets(views, by_shape, blank)
    return Resolved(inputs, corrector.trail(), replaced, blank, corrector.final_ids)


def _current(records: Records, views: Views) -> dict[str, str]:
    """A view of the current records of each shape that has any."""
    by_shape = {name: views.view(sql) for name, sql in records.stored.items()}
    for name, rows in records.in_memory.items():
        stored = f"SELECT *, true AS passes_where FROM {by_shape[name]}" if name in by_shape else ""
        both = " UNION ALL BY NAME ".join(filter(None, [f"FROM {views.holding(rows)}", stored]))
        latest = _latest(views, views.view(both), SHAPES[name], records.files)
        by_shape[name] = views.view(
            f"SELECT * EXCLUDE (passes_where) FROM {latest} WHERE passes_where"
        )
    return {name: by_shape[name] for name in SHAPES if name in by_shape}


def _latest(views: Views, records: str, shape: Shape, files: pl.DataFrame) -> str:
    if not shape.match_key or files["source"].is_unique().all():
        return records
    order = views.holding(files.select("load_id", "source").with_row_index("load_order"))
    key = ", ".join(shape.key_expressions)
    return views.table(template("latest", records=records, files=order, key=key))


def _contributions(
    views: Views, view: str, shape: Shape, files: pl.DataFrame, warnings: list[RunWarning]
) -> Iterator[tuple[str, str]]:
    """Views of what a shape gives to each of the accounts' inputs. It adds to `warnings`."""
    if shape in (OUTAGES, ASSETS, METERS):
        yield shape.name, view
        return
    is_long = shape.is_log and not shape.needed_rows and shape is not STINTS
    whole = (views.query(f"FROM {view} ORDER BY load_id, sheet, row_number") for _ in range(1))
    by_file: dict[tuple[str, str | None], RunWarning] = {}
    for piece in views.by_assets(view) if is_long else whole:
        contribution = handler_of(shape).contribute(piece, files)
        yield from ((name, views.holding(rows)) for name, rows in contribution.records.items())
        yield from (("restorations", views.holding(rows)) for rows in contribution.restorations)
        for each in contribution.warnings:
            first = by_file.get((each.code, each.file), replace(each, count=0))
            by_file[each.code, each.file] = replace(first, count=first.count + each.count)
    warnings += by_file.values()


def _stint_fleets(views: Views, by_shape: Mapping[str, str], blank: str) -> list[str]:
    """The fleets whose failures all come from stints."""
    if STINTS.name not in by_shape:
        return []
    others = [n for n in by_shape if SHAPES[n].holds_failures and n != STINTS.name]
    fleets = (
        f"SELECT DISTINCT coalesce(fleet, '{blank}') FROM {by_shape[name]}"
        + " WHERE serial IS NULL" * (name == STINTS.name)
        for name in (STINTS.name, *others)
    )
    return [fleet for (fleet,) in views.rows(" EXCEPT ".join(fleets))]
