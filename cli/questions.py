"""Print the questions that a run or a reading raised."""

from collections.abc import Iterable, Mapping
from textwrap import indent
from typing import Any

from fleetlife.cli.output import say, say_wrapped
from fleetlife.reports.formats import counted
from fleetlife.reports.phrases import several
from fleetlife.reports.questions import group_questions

_MAX_LISTED = 2


def show_questions(rows: Iterable[Mapping[str, Any]], *, stderr: bool = True) -> None:
    """Print rows of `questions`: each question once, with its fleets and settings. None is cut."""
    for question in group_questions(rows):
        say(f"\nQuestion: {question.message}", "bold yellow", stderr=stderr)
        if question.fleets:
            say(f"  Provisional until answered: {', '.join(question.fleets)}.", stderr=stderr)
        say("  To answer, put one of these in the settings:", stderr=stderr)
        say(indent(question.setting.rstrip(), "    "), "cyan", stderr=stderr)


def list_questions(rows: Iterable[Mapping[str, Any]]) -> None:
    """Print the first few questions without their readings, and say where the rest is."""
    questions = group_questions(rows)
    for question in questions[:_MAX_LISTED]:
        subject = f"{several(question.fleets)}: " if question.fleets else ""
        say_wrapped(f"Question: {subject}{question.asked}", "bold yellow")
    if questions:
        fleets = len({fleet for question in questions for fleet in question.fleets})
        doubt = f", {counted(fleets, 'fleet')} provisional" if fleets else ""
        say_wrapped(
            f"{counted(len(questions), 'question')} open{doubt}. "
            "`fleetlife status` says what was assumed, and how to answer."
        )
        say("")
