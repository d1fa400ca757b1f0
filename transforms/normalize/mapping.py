"""A file's column mapping: its shape, and where each field's value comes from."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes.model import Shape
from fleetlife.schemas.sources import Origin, Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import simplify


@dataclass(frozen=True)
class Mapping:
    """A file's shape, and the origin of each field that the file or the settings supply."""

    shape: Shape
    # The user's settings, completed by inference; and as they were given.
    source: Source
    given: Source
    warnings: Sequence[RunWarning]
    ambiguities: Sequence[Ambiguity]
    # By column, what a row of units under the header says.
    units: dict[str, str]
    file: str = ""

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each field that is in use comes from, in the shape's order."""
        named = self.source.columns
        return {f: named[f] for f in self.shape.field_names if f in named and named[f].is_used}

    def described(self) -> dict[str, str]:
        """Each field's origin in words, for the ledger and for `fleetlife check`."""
        return {field: str(origin) for field, origin in self.origins.items()}

    def header_of(self, field: str) -> str:
        """The field's column names, each with any unit that is written under it."""
        columns = self.origins[field].columns if field in self.origins else ()
        return " ".join(f"{column} {self.units.get(column, '')}".strip() for column in columns)


def column_named(wanted: str, header: Sequence[str], purpose: str) -> str:
    """The column that the settings mean, whatever this file's case or spacing."""
    alike = [column for column in header if simplify(column) == simplify(wanted)]
    if wanted in header or len(alike) == 1:
        return wanted if wanted in header else alike[0]
    nearest = get_close_matches(wanted, header, n=1, cutoff=0)[0]
    raise InputError(
        f'it has no column "{wanted}" for {purpose}; did you mean "{nearest}"? '
        f"Its columns are {quoted_list(header)}."
    )


def quoted_list(columns: Sequence[str], most: int = 40) -> str:
    """Column names, quoted, for a message."""
    return ", ".join(f'"{name}"' for name in columns[:most]) + (", …" * (len(columns) > most))


def as_setting(columns: Sequence[str]) -> str | list[str] | bool:
    """A field's columns as [source.columns] gives them; false for none."""
    return columns[0] if len(columns) == 1 else list(columns) or False
