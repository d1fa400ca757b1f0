"""`fleetlife init`, `fleetlife check` and `fleetlife forget`."""

import glob
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_json, print_records, print_table, say, show, show_questions
from fleetlife.cli.run import execute
from fleetlife.schemas.errors import SettingsError

if TYPE_CHECKING:
    from fleetlife.flows.on_demand.trial_readings import Preview
    from fleetlife.flows.setup.starter import Starter
    from fleetlife.schemas.questions import Ambiguity, Answer
    from fleetlife.transforms.questions.asking import Question

_FIRST_ROWS = 5
_EXAMPLES = 10
_COUNTS = ("rows_read", "rows_accepted", "rows_quarantined", "rows_filtered")


def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files to describe.")],
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite existing settings.")] = False,
) -> None:
    """Ask what the files leave open, and write a commented fleetlife.toml."""
    from fleetlife.flows.setup.starter import Starter
    from fleetlife.schemas.settings_file import DEFAULT_SETTINGS
    from fleetlife.warehouse.run_lock import utc_now

    target = config or DEFAULT_SETTINGS
    if target.exists() and not force:
        raise SettingsError(f"{target} exists. Name another file with -c, or give --force.")
    starter = Starter(files, target, workspace, utc_now())
    try:
        if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
            _interview(starter)
    except (KeyboardInterrupt, EOFError) as stop:
        say(f"\nStopped. {target} holds every answer that you gave.", "yellow")
        if isinstance(stop, KeyboardInterrupt):
            raise
    show(f"Wrote {target}.")
    for question in starter.questions:
        say(f"Left open, under QUESTION: {question.message}", "yellow")
    for problem in starter.problems:
        say(f"Left to fill in, under TO DO: {problem}", "yellow")
    say("Look over its guesses, then try `fleetlife check` and `fleetlife run`.")


def check(
    files: options.FilesArgument = None,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    date_order: options.DateOrderOption = None,
    strict: options.StrictOption = False,
    form: options.FormatOption = Format.table,
) -> None:
    """Show how files would be read and what would be refused. Nothing is stored.

    It exits with 1 if a run would fail on a file, or `serve` on a cron line.
    """
    from fleetlife.flows.on_demand.trial_readings import preview_files
    from fleetlife.flows.request import RunRequest
    from fleetlife.flows.scheduling.runs import check_schedule
    from fleetlife.warehouse.run_lock import utc_now

    request = RunRequest(
        workspace=workspace, config=config, files=files or [], date_order=date_order
    )
    check_schedule(request.settings().schedule)
    previews, questions = preview_files(request, utc_now())
    if not _show_previews(previews, questions, form) or (strict and questions):
        raise typer.Exit(1)


def forget(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files loaded earlier.")],
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="The settings (default: the last run's)."
        ),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Bring the rows back.")] = False,
    form: options.FormatOption = Format.table,
) -> None:
    """Withdraw every loaded version of a file, and compute the figures again without it."""
    from fleetlife.flows.request import RunRequest

    files = [file for each in files for file in _matches(each)]
    forgotten, remembered = ([], files) if undo else (files, [])
    request = RunRequest(workspace=workspace, config=config, forget=forgotten, remember=remembered)
    execute(request, direct=True, form=form)
    if not undo:
        say("To bring the rows back, give the same command with --undo.")


def _matches(name: Path) -> list[Path]:
    """The files that a * or ? stands for, since Windows' shells leave those to the program."""
    # Brackets are common in the names of downloads, and so are taken as they are.
    found = [] if name.exists() else glob.glob(str(name).replace("[", "[[]"))  # noqa: PTH207
    return sorted(map(Path, found)) or [name]


def _interview(starter: "Starter") -> None:
    """Ask one question at a time, since an answer may raise or settle others."""
    asked: list[tuple[object, ...]] = []
    while waiting := [each for each in starter.questions if _identity(each.ambiguity) not in asked]:
        question = waiting[0]
        asked.append(_identity(question.ambiguity))
        if answer := _ask(question):
            starter.answer(question, answer)


def _identity(ambiguity: "Ambiguity") -> tuple[object, ...]:
    """What stays the same when another answer changes a question's counts and figures."""
    meanings = sorted(answer.meaning for answer in ambiguity.answers)
    return ambiguity.file, ambiguity.fleet, ambiguity.column, ambiguity.code, meanings


def _ask(question: "Question") -> "Answer | None":
    """The answer chosen; None if the question is left open."""
    ambiguity = question.ambiguity
    subject = "".join(f"{name}: " for name in (ambiguity.file, ambiguity.fleet) if name)
    say(f"\n{subject}{ambiguity.question}", "bold")
    if ambiguity.samples:
        say(f"  Such as: {' | '.join(ambiguity.samples)}")
    answers = {str(number): answer for number, answer in enumerate(ambiguity.answers, start=1)}
    for position, answer in enumerate(ambiguity.answers):
        is_assumed = position == 0 and bool(question.fleets)
        say(f"  {position + 1}. {answer.meaning}{' (assumed)' * is_assumed}", "cyan")
        if figures := question.figures_under(position):
            say(f"     {figures}")
    while True:
        print(f"Give 1 to {len(answers)}, or Enter if you do not know: ", end="", file=sys.stderr)
        sys.stderr.flush()
        reply = input().strip().rstrip(".")
        if not reply or reply in answers:
            return answers.get(reply)


def _show_previews(
    previews: Sequence["Preview"], questions: Sequence["Question"], form: Format
) -> bool:
    """Print the questions, then how each file would be read. Return whether all could be loaded."""
    from fleetlife.transforms.questions.asking import question_rows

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
            show("")
        for each in findings:
            if "shape" in each:
                _show_file(each)
    errors = [each["error"] for each in findings if each["error"]]
    for error in errors:
        say(f"Error: {error}", "red")
    return not errors


def _findings(preview: "Preview") -> dict[str, Any]:
    import polars as pl

    from fleetlife.transforms.normalize.mapping import column_uses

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


def _show_file(findings: dict[str, Any]) -> None:
    show(f"{findings['file']}: {findings['shape']} ({findings['format']})", "bold")
    for field, origin in findings["mapping"].items():
        show(f"  {field} = {origin}")
    show("What became of each column:")
    for column, uses in findings["columns"].items():
        show(f'  "{column}": {", ".join(uses) or "unused"}', "" if uses else "dim")
    show("Rows: " + ", ".join(f"{findings[n]:,} {n.removeprefix('rows_')}" for n in _COUNTS))
    if findings["accounting"]:
        show(findings["accounting"], "bold")
    if records := findings["first_records"]:
        show("The first records, with instants in UTC:")
        print_table(list(records[0]), [list(record.values()) for record in records])
    for label, key in (("Refused", "quarantine"), ("Warning", "warnings")):
        for row in findings[key]:
            place = [row["sheet"], row["row_number"] and f"row {row['row_number']}"]
            show(f"{', '.join(filter(None, [label, *place]))}: {row['message']}", "yellow")
    show("")
