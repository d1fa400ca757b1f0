"""Sort rows into accepted and refused, and say which setting mends a file of mostly bad rows."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Integers
from fleetlife.schemas.expectations import Rule, row_suite
from fleetlife.schemas.shapes import Field
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.mapping import Mapping

# Finds the positions of the rows that break each rule.
RuleChecker = Callable[[pl.DataFrame, Sequence[Rule]], dict[str, Integers]]


@dataclass(frozen=True)
class ValidationResult:
    """The rows that passed the source's `where`, split into accepted and refused."""

    accepted: pl.DataFrame
    # The rows that broke a rule, with `rule` and `message`.
    refused: pl.DataFrame
    # One row for each rule: rule, expectation, observed, success, level and description.
    expectations: pl.DataFrame


def validate(candidates: Candidates, now: datetime, check_rules: RuleChecker) -> ValidationResult:
    """Check the rows against their shape's rules. A refusal quotes the first rule broken."""
    rows = candidates.rows.filter("passes_where")
    mapped = list(candidates.mapping.origins)
    rules = row_suite(candidates.mapping.shape, mapped, now)
    implied = [f.name for f in candidates.mapping.shape.fields if f.is_implied_by(mapped)]
    failing = check_rules(_checkable(rows, list(dict.fromkeys(mapped + implied))), rules)
    is_refused = np.zeros(rows.height, bool)
    refused = []
    for rule in rules:
        first_broken_here = failing[rule.name][~is_refused[failing[rule.name]]]
        is_refused[first_broken_here] = True
        refused.append(
            rows[first_broken_here].with_columns(rule=pl.lit(rule.name), message=_message(rule))
        )
    expectations = pl.DataFrame(
        [(rule.name, rule.expectation, len(failing[rule.name])) for rule in rules],
        schema={"rule": pl.String, "expectation": pl.String, "observed": pl.Float64},
        orient="row",
    ).with_columns(
        success=pl.col("observed") == 0, level=pl.lit("row"), description=pl.lit(None, pl.String)
    )
    return ValidationResult(
        rows.filter(~is_refused), pl.concat(refused).sort("sheet", "row_number"), expectations
    )


def _checkable(rows: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """The frame that the row rules expect. It is all numbers, which check several times as fast."""

    def number(name: str) -> pl.Expr:
        if rows.schema[name] == pl.String:
            return pl.col(name).str.len_bytes().cast(pl.Float32)
        return pl.col(name).to_physical()

    return rows.select(
        *(number(name) for name in ("fault", *fields)),
        *(
            (text_of(name).is_not_null() | pl.col(name).is_not_null()).alias(f"{name}_given")
            for name in fields
        ),
        *(pl.col(name).is_not_null().alias(f"{name}_read") for name in fields),
    )


def _message(rule: Rule) -> pl.Expr:
    quoted = (text_of(name).fill_null("").str.slice(0, 200) for name in rule.quotes)
    return pl.format(rule.message, *quoted) if rule.quotes else pl.lit(rule.message)


_WORD_LISTS = {"state": ("down", "up", "planned"), "status": ("failed", "censored")}
_NUMERIC_DATE = r"^\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}"
_MOST_WORDS = 8


def explain_refusals(refused: pl.DataFrame, checked: int, mapping: Mapping) -> str:
    """The commonest fault among the refused rows, and its mend. `checked` counts all the rows."""
    commonest = refused.filter(pl.col("rule") == pl.col("rule").mode().min())
    example = (
        f"{commonest.height:,} are like row {commonest['row_number'][0]}: {commonest['message'][0]}"
    )
    # Slips of the pen are few and various. One fault in a third of the rows is a misreading.
    is_misread = 3 * commonest.height > checked or commonest["rule"][0] in (
        f"unreadable_{name}" for name in _WORD_LISTS
    )
    if is_misread:
        return f"{example} {_diagnosis(commonest, mapping)}"
    return f"{example} To load the rest anyway, raise `max_refused`."


def _diagnosis(rows: pl.DataFrame, mapping: Mapping) -> str:
    rule = rows["rule"][0]
    fault, _, name = rule.partition("_")
    for field in mapping.shape.fields:
        if rule == f"{field.name}_before_{field.not_before}":
            return _swapped(field, rows, mapping)
        if field.name == name and name in mapping.origins:
            texts = rows[f"{name}_text"].drop_nulls()
            return _misread(fault, field, texts, mapping) or _wrong_column(fault, field, mapping)
    if fault == "expect":
        return "If the rows are right, change that [[source.expect]], or raise `max_refused`."
    if fault == "malformed":
        return "If the rows look right in the file, check `separator` and `header_row`."
    return "Check which columns are named under [source.columns]."


def _swapped(field: Field, rows: pl.DataFrame, mapping: Mapping) -> str:
    first, second = field.not_before or "", field.name
    earlier, later = (mapping.origins[name].columns for name in (first, second))
    advice = "The two seem to be swapped. Exchange them under [source.columns]"
    if earlier and later:
        advice += f": {first} = {_toml(later)} and {second} = {_toml(earlier)}"
    if _mostly(rows[f"{second}_text"], _NUMERIC_DATE):
        advice += ". If they are not, check `date_order`"
    return f"{advice}."


def _misread(fault: str, field: Field, texts: pl.Series, mapping: Mapping) -> str | None:
    """The mend if the column seems to be the right one, but is written in an unexpected way."""
    name, source = field.name, mapping.source
    if field.type == "instant" and fault in ("unreadable", "future"):
        if _mostly(texts, _NUMERIC_DATE) and (source.date_order or fault == "future"):
            others = [f'"{order}"' for order in ("dmy", "mdy", "ymd") if order != source.date_order]
            return f"The dates may be in another order. Set date_order = {' or '.join(others)}."
        if _mostly(texts, r"^\d{1,2}:\d\d"):
            clock = _toml(mapping.origins[name].columns[-1:])
            return (
                "These are times of day with no date. Under [source.columns], name the column of "
                f'dates too: {name} = ["…", {clock}].'
            )
        if _mostly(texts, r"^[\d.,]+$"):
            return (
                "If these numbers count time from some instant, set `epoch` and `time_unit`, as "
                f'time_unit = "hours". {_wrong_column(fault, field, mapping)}'
            )
    if fault != "unreadable":
        return None
    if name in _WORD_LISTS and texts.n_unique() <= _MOST_WORDS:
        lists = ", ".join(f"{key} = […]" for key in _WORD_LISTS[name])
        words = _toml(texts.unique().sort().str.slice(0, 40).to_list())
        return f"Say what these words mean, {words}, by listing each for this source: {lists}."
    if field.type not in ("instant", "word") and _mostly(texts, r"^[\d\s']*[.,][\d\s.,']+$"):
        return 'Check the decimal mark: set decimal = "," or ".".'
    return None


def _wrong_column(fault: str, field: Field, mapping: Mapping) -> str:
    name = field.name
    unused = "" if field.required else f", or {name} = false if there is none"
    advice = (
        f"{name} is read from {mapping.origins[name]}, which may be the wrong column. Under "
        f'[source.columns], name the right one as {name} = "…"{unused}.'
    )
    if fault in ("missing", "future", "placeholder"):
        advice += " If it is the right one, leave these rows out with `where`."
    return advice


def _mostly(texts: pl.Series, pattern: str) -> bool:
    return 2 * texts.str.contains(pattern).sum() > len(texts)


def _toml(words: Sequence[str]) -> str:
    return json.dumps(words[0] if len(words) == 1 else list(words), ensure_ascii=False)
