"""What a `[[source]]` section of the settings may hold."""

import os
import re
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fleetlife.schemas.database_urls import DatabaseUrl
from fleetlife.schemas.expectations import Expect
from fleetlife.schemas.fields import ONE_OR_MORE, Section, Timestamp, TimeZone
from fleetlife.schemas.languages import as_code
from fleetlife.schemas.questions import patched
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.units import HOURS_PER_UNIT
from fleetlife.schemas.wording import nearest

# Files that no source names are matched against each other as one source.
COMMAND_LINE = "command line"

DateOrder = Literal["dmy", "mdy", "ymd"]
DurationFormat = Literal["h:mm", "mm:ss", "d:hh:mm"]
Update = Literal["snapshot", "rolling"]
if TYPE_CHECKING:
    ShapeName = str
else:
    # Pydantic checks and lists the names; a type checker cannot read a computed Literal.
    ShapeName = Literal[*SHAPES]


def path_from(folder: PurePath, path: PurePath) -> str:
    """A path as settings in `folder` give it: relative, unless it is on another drive or share."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:
        return path.as_posix()


def source_title(name: str | None) -> str:
    """A source as the subject of a sentence."""
    return "The log" if name in (None, "", COMMAND_LINE) else f"The source {name}"


def _as_words(value: object) -> tuple[str, ...]:
    return tuple(str(word) for word in (value if isinstance(value, list | tuple) else [value]))


def _known_unit(unit: str) -> str:
    if unit.lower() not in HOURS_PER_UNIT:
        raise ValueError('give a unit such as "seconds", "minutes", "hours" or "days"')
    return unit.lower()


def _valid_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"this is no regular expression ({error})") from None
    return pattern


def outer_sql(query: str) -> str:
    """A query without its comments, its texts and whatever is in parentheses."""
    query = re.sub(r"'[^']*'|--[^\n]*|/\*.*?\*/", " ", query, flags=re.DOTALL)
    while (shorter := re.sub(r"\([^()]*\)", " ", query)) != query:
        query = shorter
    return query


def _table_of(query: str) -> str:
    """The name after a query's FROM, without its schema or quotes."""
    name = r'(?:"[^"]+"|`[^`]+`|\[[^]]+\]|\w+)'
    found = re.search(rf"\bfrom\s+(?:{name}\.)*({name})", outer_sql(query), re.IGNORECASE)
    return found[1].strip('"`[]') if found and found[1].lower() != "as" else "query"


def _no_url(path: str) -> str:
    if re.match(r"[\w+:]{2,}://", path):
        raise ValueError("`path` names files; a database's URL goes under `database`")
    return path


Words = Annotated[tuple[str, ...], BeforeValidator(_as_words)]
TimeUnit = Annotated[str, AfterValidator(_known_unit)]


class Origin(Section):
    """Where a field's value comes from. `cost = false` says that the field is not used."""

    columns: Words = ()
    """The column, or several to join. `asset = "Tag"` is short for `{ columns = "Tag" }`."""
    otherwise: Words = ()
    """The columns to read in rows where those are empty."""
    value: Annotated[str, BeforeValidator(str)] | None = None
    """The same value for every row."""
    sql: str | None = None
    """A DuckDB expression over the file's columns, which are text."""
    name_of: Literal["file", "folder", "sheet"] | None = None
    """Take the value from this name."""
    without: Annotated[str, AfterValidator(_valid_pattern)] | None = None
    """A regular expression for the parts of that name to leave out, such as a year."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if given is False:
            return {}
        return {"columns": given} if isinstance(given, str | list) else given

    @model_validator(mode="after")
    def _one_way_only(self) -> "Origin":
        ways = (self.columns or None, self.value, self.sql, self.name_of)
        if sum(way is not None for way in ways) > 1:
            raise ValueError("give only one of a column, `value`, `sql` and `name_of`")
        if self.otherwise and not self.columns:
            raise ValueError("`otherwise` needs `columns`")
        if self.without and not self.name_of:
            raise ValueError('`without` needs `name_of`, such as name_of = "file"')
        return self

    @property
    def is_used(self) -> bool:
        """False for a field that is turned off."""
        return bool(self.columns or self.name_of) or self.value is not None or self.sql is not None

    @property
    def setting(self) -> Any:
        """As users write it."""
        keys = {
            key: (given[0] if len(given) == 1 else list(given))
            if isinstance(given, tuple)
            else given
            for key, given in self.model_dump(exclude_defaults=True).items()
        }
        return keys["columns"] if set(keys) == {"columns"} else keys or False

    def __str__(self) -> str:
        if self.columns:
            parts = filter(None, (self.columns, self.otherwise))
            return ", or else ".join(" + ".join(f'"{column}"' for column in x) for x in parts)
        if self.name_of:
            return f"the {self.name_of}'s name"
        return f"SQL {self.sql}" if self.sql is not None else f"always '{self.value}'"


class FileOptions(Section):
    """How to read files into a table of text. Each option is detected unless it is set."""

    path: Annotated[str, Field(min_length=1), AfterValidator(_no_url)]
    """A file, folder or glob, relative to the settings file."""
    encoding: str | None = None
    """Such as `"windows-1250"`. A byte-order mark outranks it."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """Such as `";"`. Unset, a tab, `;`, `|` or comma, or that of a first line `sep=;`."""
    header_row: Annotated[int, Field(ge=0)] | None = None
    """The row of column names, from 1. With 0 there is none: they are "Column 1" and so on."""
    sheet: Words = ()
    """The sheets or zip members to read, such as `["Jan", "Feb"]` or `"orders-*.csv"`."""
    records: str | None = None
    """The key of the list of records in a JSON document, dotted if nested: `"data.orders"`."""
    renamed: dict[str, Words] = Field(default_factory=dict)
    """By column, the other names that exports have given it. `[]` says that it is gone."""


class Lookup(FileOptions):
    """Another file, whose columns are added to each row that has its key."""

    on: Annotated[Words, Field(min_length=1)]
    """The source's column or columns that hold the key."""
    key: Words = ()
    """The same columns as the other file names them, if it names them differently."""

    @model_validator(mode="after")
    def _keys_pair_up(self) -> "Lookup":
        if self.key and len(self.key) != len(self.on):
            raise ValueError("`key` must name as many columns as `on`")
        return self


class Source(FileOptions):
    """A set of files, or a query of a database, that holds records of one shape."""

    database: DatabaseUrl | None = None
    """In place of `path`, the URL of a database."""
    query: Annotated[str, Field(pattern=r"\S")] | None = None
    """The SELECT to run on it."""
    cursor: str | None = None
    """A column of the query that grows when a row is added or changed, to fetch only those."""
    name: str | None = None
    """Its name in the warehouse and the report; by default, its path or its query's table."""
    shape: ShapeName | None = None
    """What one row stands for. Unset, it is recognised from the file."""
    update: Update | None = None
    """Whether a new version of a file replaces the old (`snapshot`), or adds to it."""
    max_refused: Annotated[float, Field(ge=0, le=1)] = 0.5
    """A file with a larger share of refused rows fails the run."""
    where: str | None = None
    """SQL on the file's columns that picks rows. An empty cell is NULL, but passes `<> 'x'`."""
    leave_out: dict[str, Words] = Field(default_factory=dict)
    """By column, the values whose rows are left out. `[]` keeps even cancelled orders."""
    keep: dict[str, Words] = Field(default_factory=dict)
    """By column, the only values whose rows are read, as `{ Status = ["Closed"] }`."""
    corrective: Words = ()
    """Values of `kind` that are failures, besides the usual words. `""` is an empty cell."""
    planned: Words = ()
    """Values of `kind`, or of `state`, that are planned work."""
    ignored: Words = ()
    """Values of `kind` that are neither."""
    unlisted: Literal["corrective", "planned", "ignored", "down", "up"] | None = None
    """The kind, or the state, of the values that are neither listed nor usual words."""
    down: Words = ()
    """Values of `state` that mean down, besides the usual words."""
    up: Words = ()
    """Values of `state` that mean up."""
    failed: Words = ()
    """Values of `status`, of a daily flag or of a removal's `reason` that mean a failure."""
    censored: Words = ()
    """Those that mean that the unit had not failed."""
    overhauled: Words | None = None
    """The reasons for removal after which a unit is new. Unset: failures, and the usual words."""
    issues: Words = ()
    """Values of `movement` that take a part out of the stores."""
    receipts: Words = ()
    """Values of `movement` that bring one in."""
    real_ids: Words = ()
    """Ids of assets, such as `"NA"`, that would otherwise be read as empty cells."""
    life_unit: str | None = None
    """The unit of a life table, a recurrence table or a meter; by default, the header's."""
    returns_by: Literal["age", "calendar"] | None = None
    """What a warranty chart's numbered columns count; by default, `age`."""
    returns_at: Literal["within", "end"] = "within"
    """Where in its period a warranty return lies."""
    lookup: Annotated[tuple[Lookup, ...], ONE_OR_MORE] = ()
    expect: Annotated[tuple[Expect, ...], ONE_OR_MORE] = ()
    timezone: TimeZone | None = None
    """The zone of this source's timestamps; by default, the top level's."""
    date_order: DateOrder | None = None
    """The order of day, month and year. Unset, the dates decide."""
    epoch: Timestamp | None = None
    """The instant from which times are counted, if they are numbers. It needs `time_unit`."""
    time_unit: TimeUnit | None = None
    """The unit of those counts, such as `"days"`."""
    duration_unit: TimeUnit | None = None
    """The unit of plain numbers in `duration`. Unset, the header or the values decide."""
    duration_format: DurationFormat | None = None
    """How to read a duration with colons. Unset, as the header says, or else `h:mm`."""
    length_from: Literal["timestamps", "duration"] | None = None
    """Which gives a record's length if it has both; by default, `timestamps`."""
    midnights_are_dates: bool = True
    """Whether a column of timestamps that are all at midnight holds dates with no time."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Unset, the numbers decide."""
    infer: bool = False
    """Whether to look for the other columns, though `columns` names every required one."""
    columns: dict[str, Origin] = Field(default_factory=dict)

    def patched(self, patch: dict[str, Any]) -> "Source":
        """A checked copy with these keys set. Another shape drops the fields that it lacks."""
        values = {name: getattr(self, name) for name in self.model_fields_set}
        if shape := SHAPES.get(patch.get("shape", "")):
            values |= {"columns": {f: o for f, o in self.columns.items() if f in shape.field_names}}
        return Source.model_validate(patched(values, patch)) if patch else self

    @property
    def table(self) -> str | None:
        """The first table that the query reads."""
        return self.query and _table_of(self.query)

    @model_validator(mode="before")
    @classmethod
    def _a_result_is_named_like_a_file(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not any(map(given.get, ("database", "query", "cursor"))):
            return given
        if "path" in given or not (given.get("database") and given.get("query")):
            raise ValueError("give either `path`, or `database` with `query` and any `cursor`")
        return given | {"path": str(given.get("name") or _table_of(str(given["query"])))}

    @model_validator(mode="after")
    def _that_name_is_no_setting(self) -> "Source":
        if self.database:
            self.model_fields_set.discard("path")
        return self

    @model_validator(mode="after")
    def _columns_belong_to_the_shape(self) -> "Source":
        shapes = [SHAPES[self.shape]] if self.shape else SHAPES.values()
        known = list(dict.fromkeys(name for shape in shapes for name in shape.field_names))
        for name in self.columns:
            if name not in known:
                raise ValueError(
                    f"unknown key `columns.{name}`; did you mean `{nearest(name, known)}`? "
                    f"The fields are {', '.join(known)}"
                )
        return self

    @model_validator(mode="after")
    def _each_word_has_one_kind(self) -> "Source":
        for lists in (
            (self.corrective, self.planned, self.ignored),
            (self.down, self.up),
            (self.failed, self.censored),
            (self.issues, self.receipts),
        ):
            seen: set[str] = set()
            for words in lists:
                if twice := [word for word in words if as_code(word) in seen]:
                    raise ValueError(f'"{twice[0]}" is listed under two kinds; keep one')
                seen |= {as_code(word) for word in words}
        return self

    @model_validator(mode="after")
    def _an_epoch_has_a_unit(self) -> "Source":
        if self.epoch is not None and self.time_unit is None:
            raise ValueError('`epoch` needs `time_unit`, such as time_unit = "days"')
        return self
