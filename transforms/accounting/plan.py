"""What takes the whole log to settle: each record's fleet, and each fleet's rules and window.

After that no fleet's figures depend on another's. So fleets can be worked on in any batches, on
any machine, and one whose digest is unchanged need not be worked on at all.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import ASSETS, OUTAGES
from fleetlife.schemas.tables.codes import CODE_NAMES
from fleetlife.transforms.accounting import dates, windows
from fleetlife.transforms.accounting.aged import TABLES
from fleetlife.transforms.accounting.codes import with_codes
from fleetlife.transforms.accounting.expressions import HOURS, Findings, of_fleet, with_fleet_ids
from fleetlife.transforms.accounting.locations import Hierarchy, find_tree, lift_records
from fleetlife.transforms.accounting.meters import assign_readings
from fleetlife.transforms.accounting.moves import settle_moves
from fleetlife.transforms.accounting.orders import in_one_currency, join_orders
from fleetlife.transforms.accounting.outages import KIND, unstuck
from fleetlife.transforms.accounting.records import Records, resolve
from fleetlife.transforms.accounting.views import Views, template
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.shapes.common import PLACE

# In records. A fleet's fits and simulations cost about as much as this many, however small it is.
COST_OF_A_FLEET = 5_000
# A few seconds' work: enough to repay sending it to a worker, and little enough to share out.
COST_OF_A_BATCH = 150_000

# The ends were worked out from the durations on loading, and the orders are joined and priced.
_UNUSED = ("duration", "record_id", "parent_id", "currency")
_ADDED = (*CODE_NAMES, "continues", "job", "is_outlier")
_LOG_COLUMNS = ", ".join(
    f"coalesce({name}, false) AS {name}" if name in dates.FLAGS else name
    for name in dict.fromkeys((*OUTAGES.table.column_names, *_ADDED))
    if name not in _UNUSED
)


@dataclass(frozen=True)
class FleetRecords:
    """All that the accounts of some whole fleets rest on.

    Attributes:
        fleets: The rules and window of those that are known by dates, with their `fleet_id`.
        rows: By the name of each of the plan's inputs, its rows for them. The `log` has `fleet_id`
            in place of `fleet`, and its text as enums.
        files: As in `Records`.
    """

    fleets: pl.DataFrame
    rows: dict[str, pl.DataFrame]
    files: pl.DataFrame


@dataclass(frozen=True)
class Batch:
    """The fleets of one job, the number of their records, and the means to fetch those."""

    fleets: list[str]
    size: int
    fetch: Callable[[], FleetRecords]


class Plan:
    """The records, each in its fleet, and each fleet's rules and window. A context manager.

    Attributes:
        inputs: Views with a column `fleet`, of all that a fleet's job is given. There is always a
            `log` and a `register`.
        fleets: The rules and window of each fleet that is known by dates, by `fleet_id`.
        assets: Each `fleet` and `asset` of the log, with its number of `records`.
        activity: What each load says of each fleet, as in sql/activity.sql.
        found: The warnings and the ambiguities of planning.
        hierarchy: The tree of locations, if there is one.
        moves: The stints of units with serial numbers, if there are any.
        sizes: The number of rows of every fleet, dated or aged, in order of name.
    """

    def __init__(self, records: Records, settings: Settings, now: datetime) -> None:
        """`now` is naive UTC."""
        self.settings, self.now, self.files = settings, now, records.files
        self.views = Views(records.connect())
        self.found = Findings()
        resolved = resolve(records, self.views, settings, self.found)
        self.corrections, self.warnings = resolved.corrections, self.found.warnings
        given, blank = resolved.inputs, resolved.blank_fleet
        self.inputs = {
            name: self.views.view(
                f"SELECT * REPLACE (coalesce(fleet, '{blank}') AS fleet) FROM {given[name]}"
            )
            for name in TABLES
            if name in given
        }
        aged = {fleet for name in self.inputs for fleet in self._counts(name)}
        self._place_records(given, resolved.aliases)
        if stores := given.get("stock_moves"):
            given["outages"] = self.views.view(
                template("issued", log=given["outages"], stores=stores)
            )
        register = self._assign_fleets(given, blank)
        bases = self._code_orders(records.texts)
        currencies = self._settle_orders()
        self.activity = self.views.query(template("activity", log=self.inputs["log"]))
        logged = set(self.activity["fleet"])
        refused = set(records.refused_fleets) - logged - aged
        replaced = [name for name in resolved.stint_fleets if not settings.sets(name, "repairable")]
        fleets = windows.fleet_rules(
            [*logged, *register["fleet"].unique(), *refused], settings, now
        )
        self.fleets = fleets.with_columns(
            refused=pl.col("fleet").is_in(list(refused)),
            repairable=pl.col("repairable") & ~pl.col("fleet").is_in(replaced),
            currency=pl.col("fleet").replace_strict(currencies, default=pl.col("currency")),
            part_basis=pl.col("fleet").replace_strict(bases, default=None, return_dtype=pl.String),
            has_register=not register.is_empty(),
        )
        self._follow_hosts_meters(given.get("meters"))
        self._settle_windows()
        if self.fleets["in_whole_days"].any():
            read = "meters" in given and self.views.rows(f'SELECT max("at") FROM {given["meters"]}')
            last = read[0][0] if read else None
            self.fleets = windows.in_whole_days(self.fleets, last, settings.timezone, now)
        if "meters" in given:
            self._assign_readings(given["meters"], register)
        if "restorations" in given:
            self.inputs["restorations"] = self.views.view(
                f"SELECT DISTINCT fleet, asset, ups.* FROM {given['restorations']} AS ups "
                f"JOIN {self.inputs['log']} USING (load_id, sheet, row_number)"
            )
        if records.attributes and given.keys() & {"assets", "recurrences"}:
            self._add_attributes(records.attributes)
        sizes = Counter(dict.fromkeys(self.fleets["fleet"], 0))
        sizes.update(dict(self.assets.group_by("fleet").agg(pl.sum("records")).rows()))
        for name in self.inputs.keys() & {"register", "readings", *TABLES}:
            sizes.update(self._counts(name))
        self.sizes = dict(sorted(sizes.items()))

    def __enter__(self) -> "Plan":
        return self

    def __exit__(self, *_: object) -> None:
        self.views.close()

    @property
    def latest_as_of(self) -> datetime | None:
        """The last end of observation among all the fleets."""
        return self.fleets.select(pl.max("as_of")).item()

    def digests(self, release: str) -> dict[str, str]:
        """By fleet, a digest of its rows, its files, its settings, its window and the `release`."""
        shared = (release, self.latest_as_of)
        facts: dict[str, list[object]] = defaultdict(list)
        for fleet in self.sizes:
            facts[fleet] += [shared, self.settings.bearing_on(fleet)]
        files = {load_id: about for load_id, *about in self.files.rows()}
        for name, view in sorted(self.inputs.items()):
            has_lineage = "load_id" in self.views.query(f"FROM {view} LIMIT 0")
            # A sum of hashes does not depend on the order of the rows.
            for fleet, load_id, *total in self.views.rows(
                f"SELECT fleet, {'load_id' if has_lineage else 'NULL'}, count(*), "
                f"sum(hash(hash(*COLUMNS(*)))) FROM {view} GROUP BY 1, 2 ORDER BY 1, 2"
            ):
                facts[fleet].append((name, files.get(load_id), total))
        for rules in self.fleets.drop("fleet_id").to_dicts():
            facts[rules["fleet"]].append(rules)
        return {
            fleet: hashlib.sha256(repr(facts[fleet]).encode()).hexdigest() for fleet in self.sizes
        }

    def batches(self, wanted: Collection[str]) -> list[Batch]:
        """These fleets in order of name, with small ones packed together."""
        groups: list[list[str]] = []
        room = 0
        for fleet in sorted(wanted):
            if (cost := self.sizes[fleet] + COST_OF_A_FLEET) > room:
                groups.append([])
                room = COST_OF_A_BATCH
            groups[-1].append(fleet)
            room -= cost
        if not groups:
            return []
        members = pl.DataFrame({"fleet": groups}).with_row_index("part").explode("fleet")
        parts = self.views.holding(members)
        fetchers = {
            name: self.views.in_parts(f"FROM {view} JOIN {parts} USING (fleet)", len(groups))
            for name, view in self.inputs.items()
        }

        def fetch(part: int) -> FleetRecords:
            own = self.fleets.filter(pl.col("fleet").is_in(groups[part]))
            own = own.drop("fleet_id").with_row_index("fleet_id")
            rows = {n: _in_order(pl.concat(f(part))) for n, f in fetchers.items() if n != "log"}
            return FleetRecords(
                own, rows | {"log": _compact(fetchers["log"](part), own)}, self.files
            )

        return [
            Batch(group, sum(map(self.sizes.__getitem__, group)), partial(fetch, part))
            for part, group in enumerate(groups)
        ]

    def fleets_of(self, assets: pl.Series) -> set[str]:
        """The fleets in which the log or the register has any of these ids."""
        register = self.views.query(f"SELECT fleet, asset FROM {self.inputs['register']}")
        known = pl.concat([register, self.assets.select("fleet", "asset")])
        return set(known.filter(pl.col("asset").is_in(assets.implode()))["fleet"])

    def _place_records(self, given: dict[str, str], aliases: pl.DataFrame) -> None:
        """Give the records of components, and those of the units fitted there, to their assets."""
        views, files, found = self.views, self.files, self.found
        tree = find_tree(views, given, aliases, files, self.settings, found)
        if tree is not None:
            lift_records(views, given, tree)
        self.moves = settle_moves(views, given, tree, files, found) if "moves" in given else None
        self.hierarchy = None if tree is None else Hierarchy(tree, given["outages"])

    def _follow_hosts_meters(self, meters: str | None) -> None:
        """Where stints give their hosts' meters, life is by those unless `life_unit` is set."""
        if self.moves is None or meters is None:
            return
        hosts = self.moves.drop_nulls("meter_on")["asset"]
        chosen = [
            name for name in self.fleets_of(hosts) if not self.settings.sets(name, "life_unit")
        ]
        [(unit,)] = self.views.rows(
            f"SELECT mode(unit ORDER BY unit) FROM {meters} WHERE list_contains(?, asset)",
            hosts.unique().to_list(),
        )
        unit = {None: "meter units", HOURS: "running hours"}.get(unit, unit)
        is_chosen = pl.col("fleet").is_in(chosen)
        self.fleets = self.fleets.with_columns(
            pl.col("by_meter") | is_chosen,
            life_unit=pl.when(is_chosen).then(pl.lit(unit)).otherwise("life_unit"),
        )

    def _counts(self, name: str) -> dict[str, int]:
        sql = f"SELECT fleet, count(*) FROM {self.inputs[name]} WHERE fleet NOTNULL GROUP BY 1"
        return dict(self.views.rows(sql))

    def _assign_fleets(self, given: Mapping[str, str], blank: str) -> pl.DataFrame:
        """Add the inputs `log` and `register`, with a fleet on every row. Returns the register."""
        views, log = self.views, given["outages"]
        assets = "SELECT fleet, asset, count(*) AS records FROM {} GROUP BY fleet, asset"
        self.assets = views.query(assets.format(log))
        listed = (
            views.query(f"FROM {given['assets']}") if "assets" in given else empty(ASSETS.table)
        )
        register = windows.assign_register_fleets(conform(listed, ASSETS.table), self.assets, blank)
        intervals = views.holding(register)
        if self.assets["fleet"].has_nulls():
            log = views.view(template("in_fleets", log=log, register=intervals, default=blank))
            self.assets = views.query(assets.format(log))
        self.inputs |= {"log": log, "register": intervals}
        return register

    def _code_orders(self, texts: str | None) -> dict[str, str]:
        """Give the log its codes, and any modes that follow. Returns the fleets' `part_basis`."""
        self.inputs["log"], bases = with_codes(self.views, self.inputs["log"], texts, self.settings)
        return bases

    def _settle_orders(self) -> dict[str, str]:
        """Convert the costs and join each order's rows. Returns the currencies that were chosen."""
        views, files, currencies = self.views, self.files, dict[str, str]()
        for name in (name for name in ("log", "recurrences") if name in self.inputs):
            priced = in_one_currency(views, self.inputs[name], files, self.settings, self.found)
            self.inputs[name], currencies = priced.records, currencies | priced.currencies
        log = join_orders(views, self.inputs["log"], files, self.settings.order_cost, self.found)
        self.inputs["log"] = views.view(f"SELECT {_LOG_COLUMNS} FROM {log}")
        return currencies

    def _add_attributes(self, query: str) -> None:
        """Add the input `attributes`: the view `asset_attributes`, were every asset observed."""
        views, dated = self.views, self.inputs.keys() & {"register", "readings"}
        listed = [views.holding(self.assets), *(self.inputs[name] for name in dated)]
        assets = " UNION ".join(f"SELECT fleet, asset FROM {view}" for view in listed)
        self.inputs["attributes"] = views.table(
            f"WITH asset_summary AS ({assets}), "
            f"corrections AS (FROM {views.holding(self.corrections)}) FROM ({query})"
        )

    def _settle_windows(self) -> None:
        """Give dates their instants in the log, and then each fleet its window."""
        activity = with_fleet_ids(self.activity, self.fleets)
        own = activity.group_by("fleet_id").agg(pl.max("has_ends", "has_costs"))
        # Of a fleet with no corrective record, the rest of the log decides whether it has ends.
        fleets = self.fleets.join(own, "fleet_id", "left", maintain_order="left").with_columns(
            pl.col("has_ends").fill_null(activity["has_end_column"].any()),
            pl.col("has_costs").fill_null(False),
            unresolved=False,
        )
        zone, log = self.settings.timezone, self.inputs["log"]

        def pieces() -> Iterator[pl.DataFrame]:
            return (with_fleet_ids(piece, fleets) for piece in self.views.by_assets(log))

        if has_dated_spans := activity["has_dated_spans"].any():
            fleets = dates.with_unresolved(fleets, pieces(), zone)
        if has_dated_spans or fleets["in_service_hours"].any() or fleets["stuck_after"].count():
            placed = (
                dates.place_in_days(unstuck(p, fleets), fleets, zone, self.now) for p in pieces()
            )
            self.inputs["log"] = self.views.holding(
                piece.with_columns(of_fleet(fleets, "fleet")).drop("fleet_id") for piece in placed
            )
            # A window opens at a date's first instant, wherever in the day its record is placed.
            ends = self.views.query(template("activity", log=self.inputs["log"]))["last_end"]
            activity = activity.with_columns(ends)
        self.activity = windows.with_sources(activity, self.files)
        self.fleets = windows.with_windows(fleets, self.activity, self.settings).with_columns(
            pl.col("has_ends") & ~pl.col("unresolved")
        )

    def _assign_readings(self, meters: str, register: pl.DataFrame) -> None:
        """Add the input `readings`. Its `fleet` is NULL where no fleet fits."""
        logged, intervals = (with_fleet_ids(rows, self.fleets) for rows in (self.assets, register))
        self.inputs["readings"] = self.views.holding(
            assign_readings(piece, logged, intervals, self.fleets)
            for piece in self.views.by_assets(meters)
        )


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """As the files have them, and in any case in an order that no other fleet affects."""
    return rows.sort(sorted(rows.columns, key=lambda name: name not in PLACE))


def _compact(pieces: Iterator[pl.DataFrame], fleets: pl.DataFrame) -> pl.DataFrame:
    """The log, with numbers in the order of its texts, which are much quicker to sort and move."""
    texts = ("asset", "sheet", "mode", *CODE_NAMES)
    types: dict[Any, Any] = dict.fromkeys(texts, pl.Categorical(pl.Categories.random()))
    log = pl.concat(with_fleet_ids(rows, fleets).cast(types | {"kind": KIND}) for rows in pieces)
    return log.with_columns(
        pl.col(name).cast(pl.Enum(log[name].unique().drop_nulls().cast(pl.String).sort()))
        for name in texts
    )
