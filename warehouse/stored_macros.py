"""The macros that a warehouse holds. Each is the file of its name in warehouse/macros.

DuckDB 1.x clients run what is stored, so write CASE: they cannot run a stored `if()`.
A table macro reads its arguments once, in `asked`, where no table is in scope. Anywhere else, a
caller's column, such as `fleet`, would be taken for the macro's own column of that name.
"""

import re
from dataclasses import dataclass
from importlib.resources import files

from fleetlife.schemas.errors import InstallationError
from fleetlife.schemas.indices import INDICES

_HEAD = re.compile(r"(?P<comment>(?:-- .*\n)+)CREATE OR REPLACE MACRO (?P<signature>.+?\))")


@dataclass(frozen=True)
class Macro:
    """A macro's SQL `statement`, with the signature and opening comment that document it."""

    name: str
    signature: str
    meaning: str
    statement: str


def read_sql(folder: str, name: str) -> str:
    """The text of warehouse/`folder`/`name`.sql, with each index in braces written out."""
    file = files("fleetlife.warehouse") / folder / f"{name}.sql"
    if not file.is_file():
        raise InstallationError.lacking(file)
    sql = file.read_text(encoding="utf-8").rstrip().rstrip(";") + "\n"
    for index in INDICES:
        sql = sql.replace(f"{{{index.name}}}", index.sql())
    return sql


def _read(name: str) -> Macro:
    statement = read_sql("macros", name)
    for part in ("scatter", "tallies", "indices"):
        statement = statement.replace(f"{{{part}}}", read_sql("models", part))
    head = _HEAD.match(statement)
    if head is None:
        raise ValueError(f"macros/{name}.sql must open with a comment that says what it gives.")
    meaning = " ".join(line.removeprefix("-- ") for line in head["comment"].splitlines())
    return Macro(name, head["signature"], meaning, statement)


# Views may use these, and each may use those before it.
SCALAR_MACROS = tuple(
    map(
        _read,
        (
            "row_as_json",
            "day_in_range",
            "normal_score",
            "gamma_guess",
            "gamma_step",
            "poisson_bound",
        ),
    )
)
# These may use the views.
TABLE_MACROS = tuple(
    _read(name)
    for name in (
        "asset_indices_between",
        "indices_between",
        "indices_by",
        "survival_at",
        "outage_sources",
        "compare_runs",
    )
)
