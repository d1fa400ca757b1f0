"""Put the questions of `fleetlife init` to someone at a terminal."""

import sys

from fleetlife.cli.output import say
from fleetlife.flows.on_demand.starter import Starter
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.transforms.normalize.draft import figures_under
from fleetlife.transforms.questions.asking import Question


def interview(starter: Starter) -> None:
    """Ask one question at a time, since an answer may raise or settle others."""
    asked: list[tuple[object, ...]] = []
    while waiting := [each for each in starter.questions if _identity(each.ambiguity) not in asked]:
        question = waiting[0]
        asked.append(_identity(question.ambiguity))
        if answer := _ask(question):
            starter.answer(question, answer)


def _identity(ambiguity: Ambiguity) -> tuple[object, ...]:
    """What stays the same when another answer changes a question's counts and figures."""
    meanings = sorted(answer.meaning for answer in ambiguity.answers)
    return ambiguity.file, ambiguity.fleet, ambiguity.column, ambiguity.code, meanings


def _ask(question: Question) -> Answer | None:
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
        if figures := figures_under(question, position):
            say(f"     {figures}")
    while True:
        print(f"Give 1 to {len(answers)}, or Enter if you do not know: ", end="", file=sys.stderr)
        sys.stderr.flush()
        reply = input().strip().rstrip(".")
        if not reply or reply in answers:
            return answers.get(reply)
