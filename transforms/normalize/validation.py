"""Sort a file's rows into accepted and refused, by its shape's expectation suite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Integers
from fleetlife.schemas.suites import Rule, row_suite
from fleetlife.transforms.normalize.candidates import Candidates, text_of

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
