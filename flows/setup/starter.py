"""`fleetlife init`: a first settings file, with what is open as comments."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from fleetlife.flows.questions import ask_of_files
from fleetlife.flows.setup.draft import Draft
from fleetlife.flows.setup.review import by_component_if_apt
from fleetlife.flows.setup.samples import EVERY_ROW, Sampler, SourceSample
from fleetlife.flows.setup.writer import Values, write_settings
from fleetlife.flows.sources.discovery import named_files
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity, Answer, Offer
from fleetlife.schemas.settings_file import toml_comment, toml_keys, toml_value
from fleetlife.transforms.normalize.mapping import cell_values, column_uses
from fleetlife.transforms.questions.answers import source_paths
from fleetlife.transforms.questions.asking import Question
from fleetlife.transforms.questions.lists import value_list

# These keep the draft of a wide or untidy file readable.
_MOST_COLUMNS = 200
_LONGEST_SAMPLE = 40
_USUAL = {
    "timezone": ('"UTC"', 'the zone of timestamps that carry no offset, such as "Europe/Kyiv"'),
    "since": ("2024-01-01", "when observation begins; unset, at the first record"),
    "as_of": ('"now"', "when it ends; unset, at the last record"),
    "mission_hours": ("24", "readiness is the chance of being up and then lasting this long"),
}
_DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class Starter:
    """A settings file in the making. It is written at once, and again after every answer."""

    def __init__(self, files: Sequence[Path], target: Path, workspace: Path, now: datetime) -> None:
        self._sampler, draft = Sampler(now, EVERY_ROW), Draft(target, workspace, {})
        present, absent = [], []
        for each in files:
            try:
                present += named_files(each, workspace)
            except InputError:
                # Its source is written all the same, and says that no file matches.
                absent.append({"path": source_paths([each.resolve()], draft.settings.folder)[0]})
        draft = draft.with_files(present)
        self._renew(draft.with_sources([*draft.sources, *absent]))

    def answer(self, question: Question, answer: Answer) -> None:
        """Write the answer down, and work out which questions are left."""
        self._renew(self._draft.answered(question.offer, answer))

    def _renew(self, draft: Draft) -> None:
        # Reading takes a while, and may be interrupted, so the answers are saved before it.
        self._draft = draft
        write_settings(draft.config, draft.values, start="")
        samples = self._sampler.read(draft)
        files = [file for each in samples for file in each.files]
        self.problems = [each.problem for each in samples if each.problem]
        self.questions = [
            *(_which_date_order(x) for x in samples if "date_order" in (x.problem or "")),
            *ask_of_files(files, draft.settings, self._sampler.now),
        ]
        # While a question is open the guesses are not set, since its answer may change them.
        waiting = {q.offer.source for q in self.questions if q.ambiguity.answers[-1].source}
        for each in (each for each in samples if each.name not in waiting):
            draft = self._sampler.confirm(draft, each.name, doubts_too=False)
        draft = by_component_if_apt(draft, samples)
        text = "\n".join([*_lines(draft, samples, self.questions), ""])
        write_settings(draft.config, draft.values, start=text)


def _which_date_order(sample: SourceSample) -> Question:
    """A run refuses such a file, so it has no figures under any answer."""
    question, file = "The dates can be read in more than one order. Which is it?", sample.name
    answers = tuple(Answer(meaning=v, source={"date_order": k}) for k, v in _DATE_ORDERS.items())
    asked = Ambiguity(code="date_order", question=question, answers=answers, file=file)
    offer = Offer(ambiguity=asked, source=sample.name)
    return Question(asked, (file,), (), (None,) * len(answers), 1, f"{file}: {question}", "", offer)


def _lines(
    draft: Draft, samples: Sequence[SourceSample], questions: Sequence[Question]
) -> Iterator[str]:
    """The top-level keys and the sources, with their comments."""
    yield "# Settings for fleetlife. Look over each guess here, or with `fleetlife setup`.\n"
    yield from toml_keys({k: x for k, x in draft.values.items() if k not in ("source", "fleet")})
    yield from (
        f"# {k} = {x}    # {why}" for k, (x, why) in _USUAL.items() if k not in draft.values
    )
    for question in questions:
        yield from ("", *_comment(f"QUESTION, for `fleetlife answer`: {question.message}"))
    for keys, sample in zip(draft.sources, samples, strict=True):
        yield from ("", *_source_lines(keys, sample))


def _source_lines(keys: Values, sample: SourceSample) -> Iterator[str]:
    table, readings = sample.table(), sample.readings
    if table:
        yield from _comment(f"{table.format}; {table.cells.height:,} rows.")
    if sample.problem:
        yield from _comment(f"TO DO, with `fleetlife setup`: a run stops here. {sample.problem}")
    yield from ("[[source]]", *toml_keys(keys))
    if not table:
        return
    uses = column_uses(readings[0].mapping.source, table.header) if readings else {}
    yield "# The file's columns:"
    for name in table.header[:_MOST_COLUMNS]:
        first = next(filter(None, cell_values(table.cells[name].drop_nulls().head(100))), "")
        use = ", ".join(uses.get(name, ())) or "not used"
        yield toml_comment(
            f"  {toml_value(name)}, such as {toml_value(first[:_LONGEST_SAMPLE])}: {use}"
        )
        if {"kind", "state"} & set(uses.get(name, ())):
            for each in value_list(readings[0], name).values:
                word = "the rest" if each.value is None else toml_value(each.value)
                yield toml_comment(f"    {word}: {each.rows:,} rows, {each.tick}")


def _comment(text: str) -> list[str]:
    return [toml_comment(line) for line in textwrap.wrap(text, 98, break_long_words=False)]
