"""Draft the `[[source]]` section for a file, with each guess and open question marked."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.shapes.outages import OUTAGES
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import KINDS
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.evidence import Choice, Evidence
from fleetlife.transforms.normalize.recognition import recognise_shape
from fleetlife.transforms.normalize.values.instants import order_of_dates
from fleetlife.transforms.normalize.values.text import meanings_of, trimmed

# No file has such a column, so a run stops here until the user has chosen.
CHOOSE = "CHOOSE"
_MOST_WORDS = 40


@dataclass(frozen=True)
class Draft:
    """The text of a `[[source]]` section, in TOML."""

    text: str
    # What the user must still decide.
    questions: list[str]


def draft_source(path: str, table: RawTable, today: date) -> Draft:
    """Guess the file's shape, columns and date order, and write CHOOSE where there is doubt."""
    cells = table.cells.filter(~table.places["skipped"]).select(trimmed(pl.all()))
    evidence = Evidence.from_cells(cells)
    shape = recognise_shape(evidence, Source(path=path))
    questions = [] if shape else ["shape"]
    shape = shape or OUTAGES
    choices = {field.name: evidence.choices(field, cells.columns) for field in shape.fields}
    chosen = {name: each[0] for name, each in choices.items() if len(each) == 1}
    questions += [
        f.name for f in shape.fields if f.name not in chosen and (f.required or choices[f.name])
    ]
    date_lines = list(_date_order(shape, choices, cells, today))
    questions += ["date_order"] * any(CHOOSE in line for line in date_lines)
    used = {column for each in choices.values() for choice in each for column in choice}
    lines = [
        f"# {_one_line(table.format)}; {cells.height:,} rows.",
        "[[source]]",
        f"path = {_toml(path)}",
        f'shape = "{shape.name}"    # {shape.grain}' + " This is a guess." * ("shape" in questions),
        '# where = "\\"Status\\" <> \'Cancelled\'"    # leave rows out, in SQL',
        '# update = "rolling"    # if each new version holds only the latest days',
        *date_lines,
        *_words_found(shape, chosen, cells),
        "",
        "[source.columns]",
        *(_column_line(field, choices[field.name], evidence) for field in shape.fields),
        f"# Other columns: {_toml([name for name in cells.columns if name not in used][:60])}",
    ]
    return Draft("\n".join(lines) + "\n", questions)


def _column_line(field: Field, choices: Sequence[Choice], evidence: Evidence) -> str:
    def spelt(choice: Choice) -> str:
        return _toml(choice[0] if len(choice) == 1 else list(choice))

    if len(choices) == 1:
        example = evidence.values(choices[0][0]).head(1).str.slice(0, 40).to_list()
        such_as = f"such as {_toml(example[0])}" if example else "empty so far"
        return f"{field.name} = {spelt(choices[0])}    # guessed; {such_as}"
    if choices:
        return f'{field.name} = "{CHOOSE}"    # one of {", ".join(map(spelt, choices))}'
    if field.required:
        return f'{field.name} = "{CHOOSE}"    # a column, or a constant as {{ value = "…" }}'
    return f'# {field.name} = ""    # not found. {field.meaning}'


def _date_order(
    shape: Shape, choices: dict[str, list[Choice]], cells: pl.DataFrame, today: date
) -> Iterator[str]:
    instants = [field.name for field in shape.fields if field.type == "instant"]
    columns = {choice[0] for name in instants for choice in choices[name]}
    try:
        order = order_of_dates([cells.get_column(column) for column in sorted(columns)], today)
    except InputError:
        yield f'date_order = "{CHOOSE}"    # "dmy", "mdy" or "ymd": the dates leave it open'
    else:
        # Written down, so that a later file whose dates are all ambiguous still loads.
        if order:
            yield f'date_order = "{order}"    # from the dates in this file'


def _words_found(shape: Shape, chosen: dict[str, Choice], cells: pl.DataFrame) -> Iterator[str]:
    vocabularies = {field.name: field.vocabulary for field in shape.fields}
    for field, keys in (
        ("kind", "corrective, planned or ignored"),
        ("state", "down or up"),
        ("status", "failed or censored"),
    ):
        if field not in chosen:
            continue
        words = cells.get_column(chosen[field][0]).alias("word").drop_nulls()
        tally = words.value_counts().sort("count", "word", descending=[True, False])[:_MOST_WORDS]
        tally = tally.with_columns(meaning=meanings_of(tally["word"], vocabularies[field], {}))
        unknown = "unknown, so corrective" if field == "kind" else "unknown, so refused"
        yield f"# The {field} words found. To change one's meaning, list it under {keys}."
        for word, count, meaning in tally.iter_rows():
            yield f"#   {_toml(word)}: {count:,} rows, {meaning or unknown}"
        if field == "kind":
            for kind in KINDS:
                yield f"{kind} = {_toml(tally.filter(meaning=kind)['word'].to_list())}"


def _toml(value: str | list[str]) -> str:
    # JSON's strings are TOML's too, and cannot break out of a line or a comment.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    return _toml(text)[1:-1]
