"""What the steps ask of a file's columns."""

import re

import polars as pl

from fleetlife.schemas.languages import fold, simplify
from fleetlife.schemas.shapes import SHAPES
from fleetlife.transforms.normalize.inference import Context

# Kinds and statuses come from a short list. A column with more words is an id or free text.
MOST_WORDS = 40
# Half of the tenth by which a figure must move to be asked about, since downtime is uneven.
NOTABLE_SHARE = 0.05


def column_of(context: Context, field: str) -> str | None:
    """The one column that fills a field so far, if there is one."""
    origin = context.source.columns.get(field)
    return origin.columns[0] if origin and len(origin.columns) == 1 else None


def has_field(context: Context, *fields: str) -> bool:
    """Whether any of these fields is filled so far."""
    origins = context.source.columns
    return any(field in origins and origins[field].is_used for field in fields)


def is_fully_given(context: Context) -> bool:
    """Whether the user named every required field, so that no other column is used unasked."""
    required = SHAPES[str(context.source.shape)].required
    return all(field in context.given.columns for field in required)


def open_columns(context: Context) -> list[str]:
    """The columns that no field reads, and of which the settings say nothing."""
    settled = {simplify(column) for column in context.source.leave_out}
    return [column for column in context.unused_columns if simplify(column) not in settled]


def shares(context: Context, column: str) -> dict[str, float]:
    """Each word's share of the sampled rows, commonest first; "" is an empty cell.

    Nothing is returned for a column that holds more than a short list of words.
    """
    words = context.evidence.sample.get_column(column).fill_null("").alias("word")
    if words.n_unique() > MOST_WORDS:
        return {}
    tally = words.value_counts(normalize=True, name="share")
    return dict(tally.sort(-pl.col("share"), "word").iter_rows())


def terms(text: str) -> set[str]:
    """A phrase simplified, as a whole and word by word."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return {simplify(text), *re.findall(r"[^\W\d_]+", fold(spaced))}
