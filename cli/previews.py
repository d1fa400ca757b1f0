"""Print what `fleetlife check` found."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from fleetlife.cli.options import Format
from fleetlife.cli.output import print_json, print_records, print_table, say
from fleetlife.cli.questions import show_questions
from fleetlife.flows.on_demand.preview import Preview
from fleetlife.transforms.normalize.column_uses import column_uses
from fleetlife.transforms.questions.asking import Question, question_rows

_FIRST_ROWS = 5
_EXAMPLES = 10
_COUNTS = ("rows_read", "rows_accepted", "rows_quarantined", "rows_filtered")


def show_previews(previews: Sequence[Preview], questions: Sequence[Question], form: Format) -> bool:
    """Print the questions, then how each file would be read. Return whether all could be loaded."""
    show_questions(question_rows(questions).to_dicts(), stderr=form is not Format.table)
    findings = []
    for preview in previews:
        own = [each for each in questions if not each.files or preview.file in each.files]
        findings.append(_findings(preview) | {"questions": question_rows(own).to_dicts()})
    if form is Format.json:
        print_json(findings)
    elif form is Format.csv:
        columns = ("file", "shape", "format", *_COUNTS, "error", "accounting")
        print_records([{name: each.get(name) for name in columns} for each in findings], form)
    else:
        if questions:
            say("", stderr=False)
        for each in findings:
            if "shape" in each:
                _show(each)
    errors = [each["error"] for each in findings if each["error"]]
    for error in errors:
        say(f"Error: {error}", "red")
    return not errors


def _findings(preview: Preview) -> dict[str, Any]:
    reading = preview.reading
    if reading is None:
        return {"file": preview.file, "error": preview.error}
    accepted, refused = reading.validation.accepted, reading.validation.refused
    counts = (reading.rows_read, accepted.height, refused.height, reading.rows_filtered)
    mapping = reading.mapping
    fields = [name for name in mapping.shape.field_names if accepted[name].count()]

    def examples(rows: pl.DataFrame, kind: str) -> list[dict[str, Any]]:
        first_of_each = rows.filter(pl.int_range(pl.len()).over(kind) < _EXAMPLES)
        return first_of_each.select("sheet", "row_number", kind, "message").to_dicts()

    # As in a run, a kind of warning weighs by the rows that it concerns.
    concerned = pl.col("count").fill_null(0).sum().over("code")
    warnings = reading.warnings.sort(concerned, descending=True, maintain_order=True)
    return {
        "file": preview.file,
        "error": preview.error,
        "format": reading.table.format,
        "shape": mapping.shape.name,
        "mapping": mapping.described(),
        "columns": column_uses(mapping.source, reading.table.header),
        "accounting": preview.accounting,
        **dict(zip(_COUNTS, counts, strict=True)),
        "first_records": accepted.select("row_number", *fields).head(_FIRST_ROWS).to_dicts(),
        "quarantine": examples(refused, "rule"),
        "warnings": examples(warnings, "code"),
    }


def _show(findings: dict[str, Any]) -> None:
    def line(text: str, style: str = "") -> None:
        say(text, style, stderr=False)

    line(f"{findings['file']}: {findings['shape']} ({findings['format']})", "bold")
    for field, origin in findings["mapping"].items():
        line(f"  {field} = {origin}")
    line("What became of each column:")
    for column, uses in findings["columns"].items():
        line(f'  "{column}": {", ".join(uses) or "unused"}', "" if uses else "dim")
    line("Rows: " + ", ".join(f"{findings[n]:,} {n.removeprefix('rows_')}" for n in _COUNTS))
    if findings["accounting"]:
        line(findings["accounting"], "bold")
    if records := findings["first_records"]:
        line("The first records, with instants in UTC:")
        print_table(list(records[0]), [list(record.values()) for record in records])
    for label, key in (("Refused", "quarantine"), ("Warning", "warnings")):
        for row in findings[key]:
            place = [row["sheet"], row["row_number"] and f"row {row['row_number']}"]
            line(f"{', '.join(filter(None, [label, *place]))}: {row['message']}", "yellow")
    line("")
