"""What `fleetlife.toml` may hold. Sources are described in `sources.py`."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    model_validator,
)

from fleetlife.schemas.calendar import ALWAYS, Calendar, Holidays, ServiceHours
from fleetlife.schemas.database_urls import DatabaseUrl
from fleetlife.schemas.fields import (
    ONE_OR_MORE,
    Section,
    Span,
    Timestamp,
    TimeZone,
    parse_datetime,
    to_utc,
)
from fleetlife.schemas.resources import Resources
from fleetlife.schemas.secrets import REFERENCE, UNSTORED, Secret, WebAddress
from fleetlife.schemas.sources import Source, Words


class ScheduleSection(Section):
    """When `fleetlife serve` runs."""

    nightly: str | Literal[False] = "0 2 * * *"
    """The cron line of the full run, or `false` for none."""
    forecast: str | Literal[False] = "0 14 * * *"
    """The cron line of the run that only loads new records and refreshes the forecasts."""
    timezone: TimeZone | None = None
    """The zone of the cron lines; by default, the top level's."""
    heartbeat: WebAddress = None
    """An address that is requested after each run that publishes, for a monitor."""

    @property
    def lines(self) -> dict[str, str]:
        """The cron line of each kind of run that is not turned off."""
        lines = {"nightly": self.nightly, "forecast": self.forecast}
        return {kind: line for kind, line in lines.items() if line is not False}


Window = Literal["log", "days", "fleet", "asset"]
OpenTickets = Literal["auto", "down", "unknown"]
DurationsIn = Literal["clock", "service"]
ClockName = Literal["renewal", "swap", "age", "virtual"]
PlannedRenews = Literal["mode", "asset", "nothing"]
SplitIds = Literal["clear", "all", "none"]
OrderCost = Literal["whole", "per_asset"]
MeterReadings = Literal["cumulative", "since_last", "until_next"]
AsOf = Annotated[
    datetime | Literal["now"], BeforeValidator(lambda v: v if v == "now" else parse_datetime(v))
]
Share = Annotated[float, Field(gt=0, lt=1)]


class _Inherited(Section):
    """Settings that hold for every fleet unless its `[fleet."name"]` section says otherwise."""

    since: Timestamp | None = None
    """When observation begins."""
    as_of: AsOf | None = None
    """When observation ends."""
    window: Window = "log"
    """Where those are unset, observation spans the records of the whole `log`, the `fleet` or the
    `asset`. `days` is `log` in whole days, up to the last meter reading."""
    mission_hours: PositiveFloat = 24.0
    """The mission that readiness refers to."""
    merge_gap: Span = timedelta(0)
    """Corrective records that follow within this time are one failure."""
    open_tickets: OpenTickets = "auto"
    """What a record with no end is. `auto` is down, unless a later repair has finished."""
    stuck_after: Literal[False] | Span | None = None
    """A longer repair is a failure of unknown length. `false` says that long ones are true."""
    durations_in: DurationsIn = "clock"
    """Whether the log's durations count every hour, or only those in service."""
    keep_lone_records: Literal[True] | None = None
    """Says that a record long before or after the rest belongs in the window."""
    keep_silence: Literal[True] | None = None
    """Says that the log is complete, and its silences truly free of failures."""
    retire_after: Span | None = None
    """End an asset's observation this long after its last record."""
    availability_target: Share | None = None
    """The availability to be met, as a share such as `0.98`."""
    repairable: bool = True
    """With `false`, an asset's first failure ends its life."""
    hours_per_day: Annotated[float, Field(gt=0, le=24)] | None = None
    """Hours of use in a day of uptime. It cannot be combined with `service_hours`."""
    life_unit: Annotated[str, Field(pattern=r"\S")] | None = None
    """The unit of the meters, such as `"km"`. Life is then measured by meter, not in hours."""
    usage_per_hour: PositiveFloat | None = None
    """Life used in an hour of uptime, where the readings do not tell."""
    service_hours: ServiceHours = ALWAYS
    """Such as `"Mon-Fri 06:00-22:00"`. Other time is neither uptime nor downtime."""
    holidays: Holidays = ()
    """Days out of service, such as `["Dec 25"]`."""
    clock: Literal["auto", ClockName] = "auto"
    """What a repair makes new: the part that failed (`renewal`), the whole unit (`swap`), nothing
    (`age`) or part of the age (`virtual`). `auto` takes the likeliest."""
    planned_renews: Literal["auto", PlannedRenews] = "auto"
    """What planned work makes new; `mode` is the part that it names. `auto` is the likeliest."""
    analyse_by: Literal["mode", "component"] = "mode"
    """With `component`, each order's component and position serve as its mode."""
    downtime_cost_per_hour: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """The price of an hour of corrective downtime."""
    currency: Annotated[str, Field(pattern=r"\S")] | None = None
    """The name of the costs' currency, such as `"EUR"`."""
    exchange_rates: dict[str, Literal[False] | PositiveFloat] = Field(default_factory=dict)
    """Others' worth in `currency`, as `{ JPY = 0.0062 }`. `false` leaves their costs out."""
    meter_name: str | None = None
    """Which of an asset's meters measures its life. Unset, the likeliest, with a question."""
    meter_readings: MeterReadings | None = None
    """Whether a reading is a running total, or the use since the last or until the next."""


class ReplacementCosts(Section):
    """The costs from which a mode's best replacement age follows."""

    mode: str | None = None
    """The failure mode; by default, all modes together."""
    planned_cost: PositiveFloat
    """The cost of one planned replacement."""
    failure_cost: PositiveFloat
    """The cost of one failure."""


def _ids(value: object) -> object:
    """One id or several, which TOML may give as numbers."""
    ids = value if isinstance(value, list | tuple) else [value]
    return [str(each) if type(each) is int else each for each in ids]


class Change(Section):
    """A fix, to learn whether it worked."""

    name: Annotated[str, Field(pattern=r"\S")]
    """What the report calls it."""
    at: Timestamp
    """When it was made."""
    mode: str | None = None
    """The failure mode that it aims at; by default, all modes."""
    assets: Annotated[tuple[str, ...], BeforeValidator(_ids), Field(min_length=1)] | None = None
    """The assets that got it; by default, the whole fleet."""


class FleetSection(_Inherited, Resources):
    """One `[fleet."name"]` section."""

    size: PositiveInt | None = None
    """How many assets the fleet has, counting those that never failed."""
    stock: dict[str, Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    """The spares in hand by mode, such as `{ "Shaft seal" = 12 }`, for the priorities."""
    ahead: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """How far on a life table's survivors are forecast; by default, a tenth of its top age."""
    warranty: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """The age, in the life unit, past which `survivor_forecasts` counts no failure."""
    replacement: Annotated[tuple[ReplacementCosts, ...], ONE_OR_MORE] = ()
    change: Annotated[tuple[Change, ...], ONE_OR_MORE] = ()


class ForecastSection(Section):
    """Forecasts, and the backtests that score them."""

    horizon_days: Annotated[
        tuple[Annotated[int, Field(ge=1, le=3660)], ...], Field(min_length=1)
    ] = (30, 90, 365)
    """How far ahead to forecast."""
    replicates: Annotated[int, Field(ge=100, le=1_000_000)] = 1000
    """How many futures to simulate: at least 100. At most 50,000 are used."""
    backtest_origins: Annotated[int, Field(ge=0, le=120)] = 12
    """How many past forecasts to replay."""
    backtest_step_days: Annotated[int, Field(ge=1, le=366)] = 30
    """How far apart they are."""
    spares_service_level: Share = 0.95
    """The chance with which the forecast of spares should suffice."""


class RetentionSection(Section):
    """How much of the past a workspace keeps."""

    runs: PositiveInt = 30
    """How many runs' results are kept."""
    reports: PositiveInt = 90
    """How many dated reports are kept."""


def _service_addresses(value: object) -> object:
    """One address or several. Apprise itself checks them further, after each run."""
    addresses = value if isinstance(value, list | tuple) else [value]
    for each in addresses:
        if isinstance(each, str) and "://" not in each and not REFERENCE.search(each):
            raise ValueError("give addresses in Apprise's form, such as mailtos://… or slack://…")
    return addresses


# An address is often its own password, so it is left out of the stored settings.
ServiceAddresses = Annotated[tuple[Secret, ...], BeforeValidator(_service_addresses), UNSTORED]


class AlertsSection(Section):
    """Who is told of alerts and failed runs."""

    long_open: Span | None = None
    """How long an outage may stay open with no alert; by default, judged by the fleet's repairs."""
    webhook: WebAddress = None
    """An `http` or `https` address that takes new alerts and failed runs as JSON."""
    notify: ServiceAddresses = ()
    """Chat or e-mail addresses, in Apprise's form, for new alerts and failed runs."""
    summary: ServiceAddresses = ()
    """Addresses that get those, and a summary after each full run."""

    @property
    def has_addresses(self) -> bool:
        """Whether there is anyone to tell."""
        return bool(self.webhook or self.notify or self.summary)


class MirrorSection(Section):
    """A copy of the exports in a database, for dashboards."""

    model_config = ConfigDict(serialize_by_alias=True)

    database: DatabaseUrl
    """The URL of a PostgreSQL database."""
    # Pydantic has a `schema` of its own. PostgreSQL would cut a longer name short.
    schema_name: Annotated[str, Field(alias="schema", min_length=1, max_length=63)] = "fleetlife"
    """The schema that holds the tables."""


@dataclass(frozen=True)
class FleetRules:
    """The settings in force for one fleet, with instants in UTC."""

    since: datetime | None
    as_of: datetime | Literal["now"] | None
    window: Window
    mission_hours: float
    merge_gap: timedelta
    open_tickets: OpenTickets
    stuck_after: timedelta | None
    durations_in: DurationsIn
    retire_after: timedelta | None
    availability_target: float | None
    repairable: bool
    hours_per_day: float | None
    life_unit: str | None
    usage_per_hour: float | None
    calendar: Calendar | None  # None for a fleet that is always in service
    size: int | None
    downtime_cost_per_hour: float | None
    currency: str | None
    exchange_rates: dict[str, float]
    meter_name: str | None
    meter_readings: MeterReadings | None


class Settings(_Inherited, Resources):
    """A whole settings file."""

    timezone: TimeZone = "UTC"
    """The zone of timestamps that carry no offset, and of days, weeks, months and years."""
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.90
    """The two-sided level of confidence bounds. Forecast bands are always 80%."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of every bootstrap and simulation."""
    stale_after: Span = timedelta(days=7)
    """How long a log may go without a record before it raises an alert."""
    fold_ids: bool = True
    """Whether asset ids that differ only in case, spacing or a number's zeros are one asset."""
    split_ids: SplitIds | None = None
    """Which cells are read as lists of assets. Unset, the `clear` ones, with a question."""
    order_cost: OrderCost | None = None
    """Whose a cost is, if repeated for each asset of an order. Unset, `whole`, with a question."""
    asset_level: Words = ()
    """The levels of a hierarchy that hold the assets, by depth from 1 or by `level_name`."""
    needs: dict[str, PositiveInt | Literal["all"]] = Field(default_factory=dict)
    """By level, how many of a location's children must be up, as `{ System = 1 }`. Unset, all."""
    location_separator: Annotated[str, Field(min_length=1)] | Literal[False] | None = None
    """What divides ids into levels, such as `"-"`. Unset, it is found from the register."""
    csv_for_excel: bool = True
    """Whether CSV exports with accents or symbols begin with a byte-order mark, for Excel."""
    most_modes: Annotated[int, Field(ge=0)] = 10
    """How many of a fleet's commonest failure modes get their own fits."""
    forecast: ForecastSection = ForecastSection()
    workers: PositiveInt | None = None
    """How many processes work on a large log's fleets; by default one a core, up to 8."""
    systems: Words = ()
    """Files of system models to refresh each night."""
    trees: Words = ()
    """Files of fault-finding trees to refresh each night."""
    dictionary: Annotated[str, Field(min_length=1)] = "dictionary.csv"
    """The file of your own phrases and their components. The default one need not exist."""
    alerts: AlertsSection = AlertsSection()
    mirror: MirrorSection | None = None
    retention: RetentionSection = RetentionSection()
    schedule: ScheduleSection = ScheduleSection()
    source: tuple[Source, ...] = ()
    fleet: dict[str, FleetSection] = Field(default_factory=dict)
    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @property
    def folder(self) -> Path:
        """Where the settings file lies; the sources' paths start here."""
        return self._folder

    def in_folder(self, folder: Path) -> "Settings":
        """A copy whose relative paths start at `folder`."""
        moved = self.model_copy()
        moved._folder = folder
        return moved

    @property
    def named_sources(self) -> dict[str, Source]:
        """Each source under its `name`, or else its path, numbered if that repeats."""
        named: dict[str, Source] = {}
        for position, source in enumerate(self.source, start=1):
            name = source.name or source.path
            named[f"{name} #{position}" if name in named else name] = source
        return named

    def without_addresses(self) -> "Settings":
        """A copy for the analyses, which may run on other machines and need no password."""
        alerts = AlertsSection(long_open=self.alerts.long_open)
        blank = {"source": (), "mirror": None, "alerts": alerts, "schedule": ScheduleSection()}
        return self.model_copy(update=blank)

    def bearing_on(self, fleet: str) -> str:
        """As JSON, every setting that can change this fleet's results, apart from its sources'."""
        idle = {"workers", "retention", "csv_for_excel", "systems", "trees", "needs", "fleet"}
        idle |= {"dictionary"}  # its codes are among the records
        own = self.fleet.get(fleet, FleetSection()).model_dump_json(exclude_unset=True)
        return self.without_addresses().model_dump_json(exclude=idle, exclude_unset=True) + own

    def sets(self, fleet: str, name: str) -> bool:
        """Whether a setting is given for the fleet, in its section or at the top level."""
        return name in self.model_fields_set | self.fleet.get(fleet, self).model_fields_set

    def clock_of(self, fleet: str) -> tuple[ClockName | None, PlannedRenews | None]:
        """The fleet's `clock` and `planned_renews`; None where the data are left to decide."""
        own = self.fleet.get(fleet, self)
        clock = (own if "clock" in own.model_fields_set else self).clock
        renews = (own if "planned_renews" in own.model_fields_set else self).planned_renews
        return None if clock == "auto" else clock, None if renews == "auto" else renews

    def analysed_by(self, fleet: str) -> str:
        """The fleet's `analyse_by`."""
        own = self.fleet.get(fleet, self)
        return (own if "analyse_by" in own.model_fields_set else self).analyse_by

    def resources_of(self, fleet: str) -> Resources:
        """The fleet's own facts, or else the top level's. It has the parts and tasks of both."""
        own = self.fleet.get(fleet, FleetSection())
        values = {
            name: getattr(own if name in own.model_fields_set else self, name)
            for name in Resources.model_fields
        }
        values |= {"part": own.part + self.part, "task": own.task + self.task}
        return Resources.model_construct(**values)

    def rules_for(self, fleet: str) -> FleetRules:
        """The top-level settings, overridden by those that the fleet's section sets."""
        section = self.fleet.get(fleet, FleetSection())
        values: dict[str, Any] = {name: getattr(self, name) for name in _Inherited.model_fields}
        values |= {name: getattr(section, name) for name in section.model_fields_set & set(values)}
        for name in ("since", "as_of"):
            if isinstance(values[name], datetime):
                values[name] = to_utc(values[name], self.timezone)
        values["stuck_after"] = values["stuck_after"] or None
        del values["keep_lone_records"], values["keep_silence"]  # they only answer questions
        del values["clock"], values["planned_renews"]  # the accounts do not depend on them
        del values["analyse_by"]  # it is applied to the records, before the accounts
        values["size"] = section.size
        shifts, holidays = values.pop("service_hours"), values.pop("holidays")
        values["calendar"] = None
        if holidays or shifts != ALWAYS:
            values["calendar"] = Calendar(timezone=self.timezone, shifts=shifts, holidays=holidays)
        return FleetRules(**values)

    @model_validator(mode="after")
    def _rules_agree(self) -> "Settings":
        for fleet in ("", *self.fleet):
            rules = self.rules_for(fleet)
            whose = f' for the fleet "{fleet}"' if fleet else ""
            if rules.hours_per_day and rules.calendar and rules.calendar.shifts != ALWAYS:
                raise ValueError(
                    f"`hours_per_day` and `service_hours` both apply{whose}, which would leave "
                    "idle time out twice; keep one"
                )
            self.resources_of(fleet).check_names()
            if rules.since and isinstance(rules.as_of, datetime) and rules.since >= rules.as_of:
                raise ValueError(f"`since` must be earlier than `as_of`{whose}")
        return self

    @model_validator(mode="after")
    def _no_source_stands_twice(self) -> "Settings":
        named = [(source.name, source.path) for source in self.source if source.name]
        for name, path in named:
            if named.count((name, path)) > 1:
                raise ValueError(
                    f'two [[source]] sections have the name "{name}" and the path "{path}", so its '
                    "rows would count twice. Put their keys in one section; or, if each reads "
                    "another part of the file, give them different names"
                )
        return self
