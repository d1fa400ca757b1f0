"""What a `[[source]]` section of the settings may hold."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fleetlife.schemas.expectations import Expect
from fleetlife.schemas.fields import ONE_OR_MORE, Section, Timestamp, TimeZone
from fleetlife.schemas.languages import as_code
from fleetlife.schemas.questions import patched
from fleetlife.schemas.secrets import DatabaseUrl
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
    if re.match(r"[\w+]{2,}://", path):
        raise ValueError("`path` names files; a database's URL goes under `database`")
    return path


Words = Annotated[tuple[str, ...], BeforeValidator(_as_words)]
TimeUnit = Annotated[str, AfterValidator(_known_unit)]


class Origin(Section):
    """Where a field's value comes from: columns, a constant, SQL, a name, or (none) nowhere."""

    columns: Words = ()
    # The columns to read in rows where those are empty.
    otherwise: Words = ()
    value: Annotated[str, BeforeValidator(str)] | None = None
    sql: str | None = None
    name_of: Literal["file", "folder", "sheet"] | None = None
    # A regular expression for the parts of that name to leave out, such as a year.
    without: Annotated[str, AfterValidator(_valid_pattern)] | None = None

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
    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    # 0 for a file with no row of column names.
    header_row: Annotated[int, Field(ge=0)] | None = None
    # The sheets of a workbook or the members of a zip file.
    sheet: Words = ()
    # The key that holds the list of records in a JSON document, dotted if it is nested.
    records: str | None = None
    # By column, the other names that exports have given it. An empty list says that it is gone.
    renamed: dict[str, Words] = Field(default_factory=dict)


class Lookup(FileOptions):
    """Another file, whose columns are added to each row that has its key."""

    on: Annotated[Words, Field(min_length=1)]
    # The same columns as the other file names them, if it names them differently.
    key: Words = ()

    @model_validator(mode="after")
    def _keys_pair_up(self) -> "Lookup":
        if self.key and len(self.key) != len(self.on):
            raise ValueError("`key` must name as many columns as `on`")
        return self


class Source(FileOptions):
    """A set of files, or a query of a database, that holds records of one shape."""

    database: DatabaseUrl | None = None
    query: Annotated[str, Field(pattern=r"\S")] | None = None
    # A column of the query that grows whenever a row is added or changed.
    cursor: str | None = None
    name: str | None = None
    shape: ShapeName | None = None
    update: Update | None = None
    max_refused: Annotated[float, Field(ge=0, le=1)] = 0.5
    where: str | None = None
    # By column, the values whose rows are left out. An empty list keeps them all, for good.
    leave_out: dict[str, Words] = Field(default_factory=dict)
    # By column, the only values whose rows are read.
    keep: dict[str, Words] = Field(default_factory=dict)
    corrective: Words = ()
    planned: Words = ()
    ignored: Words = ()
    # The kind of the words that are neither listed nor usual. Unset, they are corrective and warn.
    unlisted: Literal["corrective", "planned", "ignored", "down", "up"] | None = None
    down: Words = ()
    up: Words = ()
    failed: Words = ()
    censored: Words = ()
    # The reasons for removal after which a unit is new. Unset: failures, and the usual words.
    overhauled: Words | None = None
    issues: Words = ()
    receipts: Words = ()
    # Ids of assets, such as NA, that would otherwise be read as empty cells.
    real_ids: Words = ()
    life_unit: str | None = None
    # For a warranty chart: what numbered columns count, and where in its period a return lies.
    returns_by: Literal["age", "calendar"] | None = None
    returns_at: Literal["within", "end"] = "within"
    lookup: Annotated[tuple[Lookup, ...], ONE_OR_MORE] = ()
    expect: Annotated[tuple[Expect, ...], ONE_OR_MORE] = ()
    timezone: TimeZone | None = None
    date_order: DateOrder | None = None
    epoch: Timestamp | None = None
    time_unit: TimeUnit | None = None
    duration_unit: TimeUnit | None = None
    duration_format: DurationFormat | None = None
    length_from: Literal["timestamps", "duration"] | None = None
    midnights_are_dates: bool = True
    decimal: Literal[".", ","] | None = None
    # Whether to look for the other columns, though `columns` names every required one.
    infer: bool = False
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
