"""The owner's dictionary: phrases, and the component, action, position or symptom of each."""

import csv
import io
from collections.abc import Iterable

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import as_spreadsheet_text, simplify
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.codes import WORK_ACTIONS
from fleetlife.schemas.wording import in_quotes, nearest
from fleetlife.transforms.coding.words import FILLER, Meaning, plain
from fleetlife.transforms.normalize.reading import read_table

COLUMNS = ("phrase", "field", "value", "system", "match")
NO_ENTRIES = pl.DataFrame(schema=dict.fromkeys(COLUMNS, pl.String))
_CHOICES = {
    "field": ("component", "position", "action", "symptom", "ignore"),
    "match": ("anywhere", "subject"),
}
Entry = dict[str, str | None]


def has_phrases(data: bytes, file: str) -> bool:
    """Whether the file is meant as a dictionary. One that cannot be read may well be."""
    try:
        return "phrase" in map(simplify, read_table(data, file, Source(path=file)).header)
    except InputError:
        return bool(data.strip())


def read_dictionary(data: bytes, file: str) -> pl.DataFrame:
    """The entries, in COLUMNS and any others. Raises at a bad line, with its row and the mend."""
    try:
        table = read_table(data, file, Source(path=file))
    except InputError as error:
        raise InputError(f"The dictionary {file} cannot be read: {error}") from None
    header = {simplify(name): name for name in table.header}
    for name in (each for each in COLUMNS[:3] if each not in header):
        raise InputError(
            f'The dictionary {file} has no column "{name}". Its first row must be '
            f"{','.join(COLUMNS[:4])}; it has {in_quotes(table.header)}."
        )
    # The owner's other columns, such as notes, are kept for when the file is written again.
    names = {n: header.get(n, n) for n in COLUMNS}
    names |= {name: name for name in table.header if name not in names.values()}
    entries: dict[tuple[str, str], tuple[int, Entry]] = {}
    systems: dict[str | None, tuple[int, str]] = {}
    for place, cells in zip(table.places.to_dicts(), table.cells.to_dicts(), strict=True):
        row, given = place["row_number"], {n: _text(cells.get(c)) for n, c in names.items()}
        if not any(given[name] for name in COLUMNS) and not place["fault"]:
            continue
        try:
            if place["fault"]:
                raise InputError(f"{place['fault']} Put a phrase with a comma in double quotes.")
            entry = checked(given)
            key = plain(str(entry["phrase"])), str(entry["field"])
            first_row, first = entries.setdefault(key, (row, entry))
            if first["value"] != entry["value"]:
                raise InputError(
                    f'"{entry["phrase"]}" is already "{first["value"]}", in row {first_row}. '
                    "Remove one of the two."
                )
            if system := entry["system"]:
                first_row, other = systems.setdefault(entry["value"], (row, system))
                if other != system:
                    raise InputError(
                        f'"{entry["value"]}" is already in the system "{other}", in row '
                        f"{first_row}. Give it one system."
                    )
        except InputError as error:
            raise InputError(f"The dictionary {file}, row {row}: {error}") from None
    return pl.DataFrame([entry for _, entry in entries.values()], dict.fromkeys(names, pl.String))


def checked(given: Entry) -> Entry:
    """An entry with its words in their usual spelling. Raises with the mend if it is faulty."""
    entry = given | {"match": given["match"] or "anywhere"}
    if not plain(entry["phrase"] or ""):
        raise InputError("it has no phrase. Write the words to look for, or remove the row.")
    is_action = simplify(entry["field"] or "") == "action"
    for name, known in (_CHOICES | ({"value": WORK_ACTIONS} if is_action else {})).items():
        written = entry[name] or ""
        if (word := simplify(written)) not in known:
            raise InputError(
                f'the {name} "{written}" is unknown; did you mean "{nearest(word, known)}"? '
                f"Write one of {', '.join(known)}."
            )
        entry[name] = word
    if not entry["value"] and entry["field"] != "ignore":
        raise InputError(f'"{entry["phrase"]}" has no value. Write its {entry["field"]}.')
    if entry["system"] and entry["field"] != "component":
        raise InputError("only a component has a system. Empty that cell.")
    return entry


def with_entries(entries: pl.DataFrame, edits: Iterable[tuple[str | None, ...]]) -> pl.DataFrame:
    """The dictionary with rows of COLUMNS laid over it. A component's last system is its own."""
    by_phrase = {(plain(x["phrase"]), x["field"]): x for x in entries.to_dicts()}
    systems: dict[str | None, str] = {}
    for edit in (dict(zip(COLUMNS, each, strict=True)) for each in edits):
        key = plain(str(edit["phrase"])), edit["field"]
        by_phrase[key] = by_phrase.get(key, {}) | edit
        systems |= {edit["value"]: edit["system"]} if edit["system"] else {}
    for row in (x for x in by_phrase.values() if x["field"] == "component"):
        row["system"] = systems.get(row["value"], row["system"])
    return pl.DataFrame(list(by_phrase.values()), entries.schema)


def _text(cell: str | None) -> str | None:
    text = " ".join((cell or "").split())
    is_guarded = text.startswith("'") and as_spreadsheet_text(text[1:]) == text
    return text[is_guarded:] or None


def as_csv(entries: pl.DataFrame) -> bytes:
    """The file that `read_dictionary` reads back. A spreadsheet finds no formula in it."""
    rows = ([as_spreadsheet_text(cell or "") for cell in row] for row in entries.rows())
    csv.writer(text := io.StringIO()).writerows([entries.columns, *rows])
    return text.getvalue().encode("utf-8-sig")


def meanings(entries: pl.DataFrame) -> dict[str, Meaning]:
    """By phrase, what it means to the `Parser`. A phrase may be a component and one more thing."""
    in_order = entries.sort(pl.col("field") != "component", maintain_order=True)
    return {
        phrase: FILLER if field == "ignore" else (field, value)
        for phrase, field, value in in_order["phrase", "field", "value"].rows()
    }
