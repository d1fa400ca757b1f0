"""Write a first settings file from what some files seem to hold, and from answers about them."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from fleetlife.flows.on_demand.source_drafts import draft_source, with_guesses_set
from fleetlife.flows.questions import GivenFile, ask_of_files
from fleetlife.flows.request import RunRequest
from fleetlife.flows.sources.discovery import find_files, named_files
from fleetlife.schemas.errors import FleetlifeError, InputError, SettingsError
from fleetlife.schemas.questions import Answer, patched
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.transforms.normalize.draft import SourceDraft, draft_settings
from fleetlife.transforms.normalize.reading import read_table
from fleetlife.transforms.questions.asking import Question
from fleetlife.warehouse.atomic import write_atomically


class Starter:
    """A settings file in the making. It is written at once, and again after every answer."""

    def __init__(self, files: Sequence[Path], target: Path, workspace: Path, now: datetime) -> None:
        self._target, self._workspace, self._now = target, workspace, now
        self._folder = target.resolve().parent
        # What the user has settled: each source's keys, and all the other settings.
        self._sources = [
            Source(path=Path(os.path.relpath(path, self._folder)).as_posix())
            for path in _source_paths(files, workspace)
        ]
        self._values: dict[str, Any] = {}
        self.drafts: list[SourceDraft] = []
        self.questions: list[Question] = []
        self._renew()

    def answer(self, question: Question, answer: Answer) -> None:
        """Write the answer down, and work out which questions are left."""
        for position, draft in enumerate(self.drafts):
            if draft.is_subject_of(question):
                self._sources[position] = self._sources[position].patched(answer.source)
        fleet = question.ambiguity.fleet
        if fleet is None:
            self._values = patched(self._values, answer.settings)
        elif answer.settings:
            section = patched(self._values.get("fleet", {}).get(fleet, {}), answer.settings)
            self._values = patched(self._values, {"fleet": {fleet: section}})
        self._renew()

    def _renew(self) -> None:
        # Reading takes a while, and may be interrupted, so the answers are saved before it.
        self._write([SourceDraft(source) for source in self._sources], [])
        settings = validate_settings(self._values | {"source": self._sources})
        settings = settings.in_folder(self._folder)
        drafts, given = [], []
        for name, source in settings.named_sources.items():
            draft, files = self._draft(name, source, settings)
            drafts.append(draft)
            given.append(files)
        asked = ask_of_files([each for files in given for each in files], settings, self._now)
        self.questions = [*(q for draft in drafts for q in draft.questions), *asked]
        self.drafts = []
        for draft, files in zip(drafts, given, strict=True):
            own = [q for q in self.questions if draft.is_subject_of(q)]
            # While a question is open the guesses stay comments, since its answer may change them.
            is_settled = not own and not draft.problem
            self.drafts.append(
                with_guesses_set(draft, files, settings.timezone, self._now)
                if is_settled
                else replace(draft, questions=own)
            )
        placed = [question for draft in self.drafts for question in draft.questions]
        self._write(self.drafts, [q for q in self.questions if q not in placed])

    def _draft(
        self, name: str, source: Source, settings: Settings
    ) -> tuple[SourceDraft, list[GivenFile]]:
        alone = settings.model_copy(update={"source": (source,)})
        try:
            found = find_files(alone, RunRequest(workspace=self._workspace))
            files = [GivenFile(each.file, each.read(), source, name) for each in found]
        except FleetlifeError as error:
            return SourceDraft(source, problem=str(error)), []
        return draft_source(source, files, settings.timezone, self._now)

    def _write(self, drafts: Sequence[SourceDraft], questions: Sequence[Question]) -> None:
        text = draft_settings(self._values, drafts, questions)
        try:
            write_atomically(self._target.resolve(), text.encode())
        except OSError as error:
            raise SettingsError(f"Cannot write {self._target}: {error.strerror}.") from None


def _source_paths(files: Sequence[Path], workspace: Path) -> list[Path]:
    """A path or a pattern for each set of like files."""
    alike: dict[tuple[object, ...], list[Path]] = defaultdict(list)
    for path in sorted({path for each in files for path in _paths(each, workspace)}):
        likeness: tuple[object, ...] = (path,)
        with suppress(InputError, OSError):
            table = read_table(path.read_bytes(), str(path), FileOptions(path=str(path)))
            likeness = (path.parent, path.suffix, *table.header)
        alike[likeness].append(path)
    return [pattern for paths in alike.values() for pattern in _patterns(paths)]


def _paths(argument: Path, workspace: Path) -> list[Path]:
    try:
        return named_files(argument, workspace)
    except InputError:
        # Its source is written all the same, and says that no file matches.
        return [argument.resolve()]


def _patterns(paths: list[Path]) -> list[Path]:
    """Files with one header become one source where a pattern can name exactly them.

    Only within a source is a record that two exports share counted once.
    """
    first = paths[0]
    prefix = os.path.commonprefix([path.stem for path in paths]).rstrip("0123456789-")  # noqa: RUF071
    pattern = f"{prefix}*{first.suffix}"
    is_exact = len(paths) > 1 and sorted(first.parent.glob(pattern)) == paths
    return [first.with_name(pattern)] if is_exact else paths
