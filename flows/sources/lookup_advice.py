"""Notice that a refused file is a key to the codes in another, and give the setting for that."""

from collections.abc import Sequence
from contextlib import suppress

from fleetlife.flows.sources.discovery import FoundFile
from fleetlife.schemas.errors import InputError
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.evidence import Evidence
from fleetlife.transforms.normalize.reading import read_table
from fleetlife.transforms.questions.asking import toml_keys

# Each is read whole, only to word a refusal.
_MOST_FILES = 3


def lookup_advice(refused: FoundFile, found: Sequence[FoundFile]) -> str:
    """Settings that look codes up in the `refused` file; empty if no other file has its codes."""
    with suppress(InputError):
        key = _table(refused)
        if Evidence.from_cells(key.cells).has_dates:
            return ""
        unique = [column.name for column in key.cells if column.is_unique().all()]
        others = sorted((each for each in found if each != refused), key=lambda each: -each.size)
        for other in others[:_MOST_FILES] if unique else ():
            cells = _table(other).cells
            if on := next((c for c in unique if c in cells and not cells[c].is_unique().all()), ""):
                keys = {"path": other.file, "lookup": {"path": refused.file, "on": on}}
                lead = f'\nIt looks like a key to the column "{on}" of {other.file}. To use it so:'
                return "\n".join([lead, "[[source]]", *toml_keys(keys)])
    return ""


def _table(file: FoundFile) -> RawTable:
    return read_table(file.read(), file.file, file.source)
