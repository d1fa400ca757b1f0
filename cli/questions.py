"""Print the questions that a run or a reading raised."""

from collections.abc import Iterable, Mapping
from textwrap import indent
from typing import Any

from fleetlife.cli.output import say, say_wrapped
from fleetlife.reports.phrases import several
from fleetlife.reports.questions import group_questions
from fleetlife.schemas.wording import counted


def show_questions(rows: Iterable[Mapping[str, Any]], *, stderr: bool = True) -> None:
    """Print rows of `questions`: each question once, with its fleets and settings. None is cut."""
    for question in group_questions(rows):
        say(f"\nQuestion: {question.message}", "bold yellow", stderr=stderr)
        if question.fleets:
            say(f"  Provisional until answered: {', '.join(question.fleets)}.", stderr=stderr)
        _show_settings(question.setting, stderr)


def list_questions(rows: Iterable[Mapping[str, Any]]) -> None:
    """Print the first question with its figures and settings, and say where the rest are."""
    questions = group_questions(rows)
    if questions:
        say_wrapped(f"Question: {questions[0].message}", "bold yellow")
        _show_settings(questions[0].setting, stderr=True)
        fleets = list(dict.fromkeys(fleet for question in questions for fleet in question.fleets))
        doubt = f" Provisional until answered: {several(fleets)}." if fleets else ""
        say_wrapped(f"{counted(len(questions), 'question')} open; see `fleetlife status`.{doubt}")
        say("")


def _show_settings(settings: str, stderr: bool) -> None:
    say("  To answer, put one of these in the settings:", stderr=stderr)
    say(indent(settings.rstrip(), "    "), "cyan", stderr=stderr)
