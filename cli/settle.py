"""`fleetlife setup` and `fleetlife answer`."""

import signal
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_json, print_records, print_table, say, say_wrapped, show

if TYPE_CHECKING:
    from fleetlife.flows.setup.answering import Asked


def setup(
    files: options.FilesArgument = None,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port (default: a free one).")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open a page that shows how the files are read, to correct it, save it and run."""
    import threading
    import webbrowser

    from fleetlife.flows.setup.server import SetupServer
    from fleetlife.flows.setup.session import Session
    from fleetlife.schemas.settings_file import DEFAULT_SETTINGS
    from fleetlife.warehouse.run_lock import utc_now

    session = Session(files or [], config or DEFAULT_SETTINGS, workspace, utc_now())
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt), SetupServer(session, port) as server:
        show(f"The page is at {server.url}")
        say("Only this machine can open it. Ctrl-C stops it.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
    say("Stopped." + " The last changes were not saved." * session.has_unsaved_changes)


def _values(meaning: str) -> Any:
    return typer.Option(metavar="VALUE", help=f"A value that means {meaning}. Repeat it for more.")


def answer(
    question: Annotated[int | None, typer.Argument(help="A question's number.")] = None,
    choice: Annotated[int | None, typer.Argument(metavar="[ANSWER]", help="Its answer.")] = None,
    failures: Annotated[list[str] | None, _values("a failure")] = None,
    planned: Annotated[list[str] | None, _values("planned work")] = None,
    neither: Annotated[list[str] | None, _values("neither")] = None,
    others: Annotated[
        Literal["failures", "planned", "neither"] | None,
        typer.Option(help="What every other value means (default: what it does now)."),
    ] = None,
    accept: Annotated[bool, typer.Option("--accept", help="Confirm all that was assumed.")] = False,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """List the open questions by number, or write an answer into the settings.

    The numbers are the last run's, and hold until the next. A new answer to a question replaces
    the old; one that would undo another question's is refused until you have run again. In a list
    of states, `--failures` means down and `--neither` up; of rows to read, kept and left out.
    """
    from fleetlife.flows.setup.answering import Questionnaire
    from fleetlife.schemas.settings_file import DEFAULT_SETTINGS
    from fleetlife.warehouse.run_lock import utc_now

    words = {"failures": failures or [], "planned": planned or [], "neither": neither or []}
    has_ticks = bool(others or any(words.values()))
    if has_ticks and (question is None or choice is not None):
        raise typer.BadParameter("values go with a question's number alone")
    if accept and question is not None:
        raise typer.BadParameter("--accept is for all the questions, and takes no number")
    sheet = Questionnaire(config or DEFAULT_SETTINGS, workspace, utc_now())
    is_writing = accept or has_ticks or choice is not None
    if accept:
        for name in sheet.accept():
            say(f"The guesses about {name} could not be set; see `fleetlife setup`.", "yellow")
    shown = (
        sheet.questions(afresh=not is_writing) if question is None else [sheet.question(question)]
    )
    if is_writing and not accept:
        [asked] = shown
        sheet.answer(asked, asked.ticked(words, others) if choice is None else asked.choice(choice))
    if form is Format.table:
        for asked in shown:
            _show_question(asked, with_answers=not asked.given or not (is_writing or shown[1:]))
    else:
        records = [_record(each) for each in shown]
        flat = [{k: x for k, x in each.items() if not isinstance(x, list)} for each in records]
        print_json(records) if form is Format.json else print_records(flat, form)
    left = sum(not each.given for each in sheet.questions())
    if is_writing:
        say(f"\nWrote {sheet.draft.config}. Questions left: {left}. Run again for the new figures.")
    elif not left:
        say("No question is open.")


def _show_question(asked: "Asked", with_answers: bool) -> None:
    ambiguity, command = asked.offer.ambiguity, f"fleetlife answer {asked.number}"
    show("")
    said = asked.message if with_answers else ambiguity.question
    say_wrapped(f"Question {asked.number}: {said}", "bold", stderr=False)
    if asked.given:
        say_wrapped(f"  Answered: {asked.given.meaning}.", "green", stderr=False)
    for number, each in enumerate(ambiguity.answers if with_answers else (), start=1):
        show(f"  {command} {number}    # {each.meaning}{' (assumed)' * (number == 1)}", "cyan")
    if with_answers and (listing := ambiguity.values):
        planned = " --planned VALUE" * ("planned" in listing.ticks)
        show(
            f"  {command} --failures VALUE{planned} --neither VALUE    # for any of these:", "cyan"
        )
        rows = [
            (
                "(the rest)" if x.value is None else f'"{x.value}"',
                x.rows,
                x.hours,
                listing.ticks[x.tick],
            )
            for x in listing.values
        ]
        print_table((listing.column, "Rows", "Hours", "Assumed"), rows)


def _record(asked: "Asked") -> dict[str, Any]:
    ambiguity = asked.offer.ambiguity
    return {
        "number": asked.number,
        **ambiguity.model_dump(include={"code", "file", "column", "question"}),
        "fleets": asked.fleets,
        "message": asked.message,
        "answers": [
            {"number": n} | x.model_dump() for n, x in enumerate(ambiguity.answers, start=1)
        ],
        "values": [each.model_dump() for each in ambiguity.values.values]
        if ambiguity.values
        else [],
        "answered": asked.given and asked.given.meaning,
    }
