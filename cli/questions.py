"""Print the questions that a run or a reading raised."""

from collections.abc import Iterable, Mapping
from textwrap import indent
from typing import Any

from fleetlife.cli.output import say
from fleetlife.reports.questions import group_questions


def show_questions(rows: Iterable[Mapping[str, Any]], *, stderr: bool = True) -> None:
    """Print rows of `questions`: each question once, with its fleets and settings. None is cut."""
    for question in group_questions(rows):
        say(f"\nQuestion: {question.message}", "bold yellow", stderr=stderr)
        if question.fleets:
            say(f"  Provisional until answered: {', '.join(question.fleets)}.", stderr=stderr)
        say("  To answer, put one of these in the settings:", stderr=stderr)
        say(indent(question.setting.rstrip(), "    "), "cyan", stderr=stderr)
