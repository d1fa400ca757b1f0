"""Rows that hold no record: repeated headers, totals, rules and footers."""

import polars as pl

from fleetlife.transforms.extract.header_row import DATE, HEAD_ROWS, NUMBER, Row

_TOTAL = (
    r"(?i)^(?:(?:grand |sub[- ]?)?totals?(?: for .*| .*:)?|.+ (?:sub)?total|sum|summe|gesamt"
    r"|итого|всего|\*+) ?:?$"
)
_FOOTER = (
    r"(?i)^\W*(?:(?:report )?(?:printed|generated|exported|created|run)(?::| on | by | at | \d)"
    r"|page \d|end of (?:report|list|file)|(?:source|notes?|totals?): "
    r"|(?:total|number of) (?:rows|records)|\d[\d,.]* (?:rows?|records?)\b)"
)
_RULE = r"^[-=_+ ]{3,}$"
_MAYBE_TOTAL = "The row looks like a total. Delete it; if it is a record, move it above another."


def find_non_records(cells: pl.DataFrame, names: Row) -> pl.DataFrame:
    """Classify each row whose first filled cell suggests that it may hold no record.

    The result has the row's index `at`, and whether it is `blank` or to be `skipped`. `sums` marks
    rows that look like totals, which only the other rows can confirm; an unconfirmed one in the
    last row gets a `fault`. The columns of `cells` have positional names.
    """
    text = [pl.col(name).str.strip_chars().replace("", None) for name in cells.columns]
    label = pl.coalesce(cells.columns).str.strip_chars()
    first_name = next(name for name in names if name).strip().lower()
    hinted = (
        cells.with_row_index("at")
        .lazy()
        .with_columns(label=label.fill_null(""))
        .filter(
            pl.col("label").str.contains(
                f"^$|{_RULE}|(?:{_TOTAL})|(?:{_FOOTER})|(?i:^{pl.escape_regex(first_name[:50])})"
            )
        )
        .collect()
    )
    if hinted.is_empty():
        return pl.DataFrame(
            schema={
                "at": pl.UInt32,
                "blank": pl.Boolean,
                "skipped": pl.Boolean,
                "fault": pl.String,
                "sums": pl.Boolean,
            }
        )

    def count(pattern: str) -> pl.Expr:
        return pl.sum_horizontal(cell.str.contains(pattern) for cell in text)

    filled, dates, numbers = count(r"(?s)."), count(f"^(?:{DATE})"), count(f"^{NUMBER}$")
    label = pl.coalesce(text)
    repeats_header = pl.all_horizontal(
        cell.str.to_lowercase().eq_missing((name or "").strip().lower() or None)
        for cell, name in zip(text, names, strict=True)
    )
    sums = label.str.contains(_TOTAL) & (numbers > 0) & (numbers == filled - 1) & (dates == 0)
    # A total lacks what records have: a date, or a number where it has its label.
    head = cells.head(HEAD_ROWS).filter(~label.str.contains(_TOTAL))
    lacks = [
        ~cell.str.contains(f"^{NUMBER}$").fill_null(False)
        for cell in text
        if _mostly(head, cell, f"^(?:{DATE})")
    ] + [cell.str.contains(_TOTAL) for cell in text if _mostly(head, cell, f"^{NUMBER}$")]
    names_an_asset = label.is_in(hinted.filter(dates > 0)["label"].implode())
    total = sums & pl.any_horizontal(False, *lacks) & ~names_an_asset
    footer = label.str.contains(_FOOTER) & (filled == 1) & (cells.width > 1)
    skipped = (repeats_header | total | footer | (count(_RULE) == filled)).fill_null(False)
    last = cells.select(pl.any_horizontal(pl.all().is_not_null()).arg_true().max()).item()
    return hinted.select(
        "at",
        blank=filled == 0,
        skipped=skipped,
        sums=sums,
        fault=pl.when(sums & ~skipped & (pl.col("at") == pl.lit(last))).then(pl.lit(_MAYBE_TOTAL)),
    )


def _mostly(head: pl.DataFrame, cell: pl.Expr, pattern: str) -> bool:
    return bool(head.select(cell.str.contains(pattern).sum() > pl.len() / 2).item())
