"""What every reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning

PLACES = pl.Schema(
    {
        "sheet": pl.String(),
        "row_number": pl.Int64(),
        # True for a row that holds no record, such as a repeated header.
        "skipped": pl.Boolean(),
        # Why the row cannot be trusted, as a message; NULL for a sound row.
        "fault": pl.String(),
        # Cells beyond the header's width, so that the raw row is stored whole.
        "overflow": pl.List(pl.String()),
    }
)


@dataclass(frozen=True)
class RawTable:
    """The rows below a file's header. `cells` and `places` run in step; blank rows are gone."""

    cells: pl.DataFrame
    places: pl.DataFrame
    format: str
    # The decimal mark where the format itself settles it, as for typed cells.
    decimal: str | None = None
    # The mark to assume when the numbers show none, as in a comma-separated file.
    usual_decimal: str | None = None
    warnings: Sequence[RunWarning] = ()
    # By column, what a row of units under the header says, without brackets: "mins".
    units: Mapping[str, str] = field(default_factory=dict)
    # The number of a sheet's or a text's last row, blank or not.
    last_row: int = 0
    # True for plain delimited text in which later rows cannot change how a row is read, so that it
    # may be read in pieces.
    is_separable: bool = False
    ambiguities: Sequence[Ambiguity] = ()

    @property
    def header(self) -> list[str]:
        """The column names, in the file's order."""
        return self.cells.columns


def unique_header(names: Sequence[str | None]) -> list[str]:
    """Trimmed names, with blanks and repeats numbered. SQL ignores case, so repeats do too."""
    header: dict[str, str] = {}
    for position, given in enumerate(names, start=1):
        name = " ".join((given or "").split()) or f"column {position}"
        while name.lower() in header:
            name = f"{name} ({position})"
        header[name.lower()] = name
    return list(header.values())


def places_from(first_row: int, height: int, sheet: str = "") -> pl.DataFrame:
    """Places for consecutive sound rows."""
    rows = pl.select(row_number=pl.int_range(first_row, first_row + height))
    return rows.with_columns(
        sheet=pl.lit(sheet), skipped=pl.lit(False), fault=pl.lit(None), overflow=pl.lit(None)
    ).select(pl.col(name).cast(dtype) for name, dtype in PLACES.items())
