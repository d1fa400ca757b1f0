"""What the page of `fleetlife setup` may ask for. Nothing is written until it asks to save."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from fleetlife.flows.questions import ask_of_files
from fleetlife.flows.request import RunRequest
from fleetlife.flows.setup import view
from fleetlife.flows.setup.draft import Draft
from fleetlife.flows.setup.review import Review, by_component_if_apt, save_dictionary
from fleetlife.flows.setup.samples import EVERY_ROW, SAMPLE_ROWS, Sampler, SourceSample
from fleetlife.flows.setup.writer import Values
from fleetlife.schemas.errors import InputError, SettingsError, WorkspaceError
from fleetlife.schemas.fields import Section
from fleetlife.schemas.questions import ListedValue, Offer, ValueList
from fleetlife.schemas.settings import FleetSection
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.sources import COMMAND_LINE, Source
from fleetlife.transforms.questions.answers import source_paths
from fleetlife.transforms.questions.asking import question_rows
from fleetlife.transforms.questions.lists import value_list
from fleetlife.warehouse.loads import read_loads
from fleetlife.warehouse.workspace import Workspace

# The page sets nothing that names a file or a server, or that holds SQL or a pattern.
_SOURCE_KEYS = Source.model_fields.keys() - {
    *("path", "name", "lookup", "database", "query", "cursor", "where", "expect")
}
_ORIGIN_KEYS = {"columns", "otherwise", "value", "name_of"}
_SETTINGS_KEYS = {*FleetSection.model_fields, "timezone"}


class Request(Section):
    """The arguments of any request. Each kind uses a few."""

    # That of the view which the page shows. Positions mean nothing in any other.
    revision: int = 0
    source: int = 0
    patch: Values = Field(default_factory=dict)
    # The fleet whose figures to show, and the one whose settings to change.
    fleet: str | None = None
    of_fleet: str | None = None
    # The position of a decision, a question or another source; and of an answer.
    which: int = 0
    answer: int = 0
    column: str = ""
    key: str = ""
    as_filter: bool = False
    phrases: tuple[str, ...] = ()
    ticks: tuple[tuple[str | None, str], ...] = ()


class Session:
    """A draft of the settings with its history. `now` is naive UTC."""

    def __init__(self, files: Sequence[Path], config: Path, workspace: Path, now: datetime) -> None:
        self._saved = Draft.of(config, workspace)
        self._history = [self._saved.with_files([*files, *_named_before(Workspace(workspace))])]
        if not self.draft.sources:
            raise InputError("Name the files to read, as in `fleetlife setup outages.csv`.")
        self._sampler, self._revision, self._lock = Sampler(now), 0, threading.Lock()
        self._review = Review()
        self._asked: tuple[Draft | None, list[tuple[str, Offer]]] = None, []

    @property
    def draft(self) -> Draft:
        """The settings as they now stand."""
        return self._history[-1]

    @property
    def has_unsaved_changes(self) -> bool:
        """Whether the owner has changed anything since the start, or since saving."""
        return len(self._history) > 1 and self.draft != self._saved

    def handle(self, name: str, body: bytes) -> object:
        """Answer a request. A change gives the new view, and a refused one changes nothing."""
        try:
            request = Request.model_validate_json(body)
        except ValidationError:
            raise SettingsError("The request is not one that the page makes.") from None
        if name == "questions":
            # Trying their answers takes a while, and the next change should not wait for it.
            return self._questions()
        with self._lock:
            if name != "view" and request.revision != self._revision:
                raise SettingsError(
                    "The settings had changed meanwhile, so this was not done. Try again; if they "
                    "were changed in another window, reload the page first."
                )
            try:
                if name == "values":
                    return self._values(request).model_dump()
                return self._act(name, request) | self._view(request.fleet)
            except LookupError:
                raise SettingsError("The request names nothing that is on the page.") from None

    def published(self, name: str) -> Path | None:
        """The file of a run's report or exports that has this path within the workspace."""
        root = self.draft.workspace.resolve()
        with suppress(ValueError, OSError):
            path = (root / name).resolve()
            if any(path.is_relative_to(root / each) for each in ("reports", "exports")):
                return path if path.is_file() else None
        return None

    def _act(self, name: str, request: Request) -> dict[str, Any]:
        changes: dict[str, Callable[[Request], Draft]] = {
            "source": self._set_source,
            "settings": self._set_settings,
            "decide": self._decide,
            "answer": self._answer,
            "tick": self._tick,
            "phrases": lambda asked: self._review.edited(self.draft, asked.phrases, asked.patch),
            "look-up": self._look_up,
            "split": self._split,
            "remove": self._remove,
        }
        if name == "view":
            return {}
        done = {}
        if name == "undo":
            self._history[1:] = self._history[1:-1]
        elif name == "every-row":
            self._sampler.rows = SAMPLE_ROWS if self._sampler.rows == EVERY_ROW else EVERY_ROW
            self._asked = None, []
        elif name == "save":
            done = self._save()
        elif name == "run":
            return self._run()
        else:
            self._history.append(changes[name](request))
        self._revision += 1
        return done

    def _view(self, fleet: str | None) -> dict[str, Any]:
        samples = self._sampler.read(self.draft)
        return view.whole_view(self.draft, samples, fleet, self._sampler.now) | {
            "revision": self._revision,
            "phrases": self._review.view(self.draft, samples),
            "can_undo": len(self._history) > 1,
            "is_saved": self.draft == self._saved,
            "every_row": self._sampler.rows == EVERY_ROW,
        }

    def _sample(self, position: int) -> SourceSample:
        name = list(self.draft.settings.named_sources)[position]
        return self._sampler.read_source(self.draft, name)

    def _set_source(self, request: Request) -> Draft:
        patch, given = request.patch, self.draft.settings.source[request.source]
        # A filter in SQL and the lookups may be taken away.
        _allow([k for k in patch if k not in ("where", "lookup") or patch[k]], _SOURCE_KEYS)
        columns = patch.get("columns") or {}
        if not isinstance(columns, dict) or not isinstance(patch.get("shape") or "", str):
            raise SettingsError("The request is not one that the page makes.")
        _allow([key for x in columns.values() if isinstance(x, dict) for key in x], _ORIGIN_KEYS)
        # Naming the last required field would otherwise stop the guessing of the rest.
        is_guessed = not given.shape or not set(SHAPES[given.shape].required) <= set(given.columns)
        if "shape" in patch or (columns and (is_guessed or None in columns.values())):
            patch = patch | {"infer": True}
        return self.draft.with_source(request.source, patch)

    def _set_settings(self, request: Request) -> Draft:
        _allow(list(request.patch), _SETTINGS_KEYS)
        patch = {k: _as_date(x) if k in ("since", "as_of") else x for k, x in request.patch.items()}
        return self.draft.with_settings(patch, request.of_fleet)

    def _decide(self, request: Request) -> Draft:
        decision = self._sample(request.source).readings[0].mapping.decisions[request.which]
        return self.draft.with_source(request.source, decision.answers[request.answer].source)

    def _questions(self) -> dict[str, Any]:
        with self._lock:
            draft, revision, (of, asked) = self.draft, self._revision, self._asked
            files = [file for each in self._sampler.read(draft) for file in each.files]
        if of != draft:
            found = ask_of_files(files, draft.settings, self._sampler.now)
            asked = _offers(question_rows(found).to_dicts())
            if revision == self._revision:
                self._asked = draft, asked
        return {"revision": revision, "questions": view.questions(draft, asked)}

    def _answer(self, request: Request) -> Draft:
        of, asked = self._asked
        _, offer = (asked if of == self.draft else [])[request.which]
        return self.draft.answered(offer, offer.ambiguity.answers[request.answer])

    def _values(self, request: Request) -> ValueList:
        sample, column = self._sample(request.source), request.column
        readings = [each for each in sample.readings if column in each.joined.header]
        if not readings:
            raise InputError("A column's values can be ticked once the file can be read.")
        listing = value_list(readings[0], column, request.as_filter, readings[1:])
        if sample.is_whole or listing.values[-1].value is None:
            return listing
        # The rest of the file may hold values that the sample lacks.
        source, ticks = readings[0].mapping.source, list(listing.ticks)
        usual = "leave_out" if column in source.keep else "up" if "up" in ticks else ticks[0]
        tick = next((each for each in (source.unlisted, usual) if each in ticks), ticks[0])
        rest = ListedValue(value=None, rows=0, tick=tick)
        return listing.model_copy(update={"values": (*listing.values, rest)})

    def _tick(self, request: Request) -> Draft:
        listing = self._values(request)
        _allow([tick for _, tick in request.ticks], set(listing.ticks))
        return self.draft.with_source(request.source, listing.answer(dict(request.ticks)).source)

    def _look_up(self, request: Request) -> Draft:
        """Add another source's columns to each row. That source is then no log of its own."""
        own, other = (self.draft.sources[at] for at in (request.source, request.which))
        if own is other or "path" not in other:
            raise SettingsError("Values are looked up in another file.")
        options = {key: x for key, x in other.items() if key in view.FILE_OPTIONS}
        key = None if request.key in ("", request.column) else request.key
        known = self.draft.settings.source[request.source].lookup
        lookups = [*known, options | {"on": request.column} | ({"key": key} if key else {})]
        draft = self.draft.with_source(request.source, {"lookup": lookups})
        return draft if "shape" in other else draft.with_source(request.which, {"shape": "other"})

    def _split(self, request: Request) -> Draft:
        sources, settings = self.draft.sources, self.draft.settings
        keys = {key: x for key, x in sources[request.source].items() if key != "name"}
        found = self._sampler.found(self.draft, settings.source[request.source])
        paths = (source_paths([each.path], settings.folder)[0] for each in found)
        del sources[request.source]
        return self.draft.with_sources([*sources, *(keys | {"path": path} for path in paths)])

    def _remove(self, request: Request) -> Draft:
        sources = self.draft.sources
        del sources[request.source]
        if not sources:
            raise SettingsError("This is the only source.")
        return self.draft.with_sources(sources)

    def _save(self) -> dict[str, Any]:
        draft, unsettled = self.draft, []
        if Draft.of(draft.config, draft.workspace) != self._saved:
            raise SettingsError(
                f"{draft.config} has changed since this page read it, and was not overwritten. "
                "Stop `fleetlife setup`, and start it again."
            )
        for name in draft.settings.named_sources:
            settled = self._sampler.confirm(draft, name)
            unsettled += [name] * (settled is draft)
            draft = settled
        if not self._saved.sources:
            draft = by_component_if_apt(draft, self._sampler.read(draft))
        draft = save_dictionary(draft)
        draft.save()
        self._history += [draft] * (draft != self.draft)
        self._saved = draft
        return {"unsettled": unsettled}

    def _run(self) -> dict[str, Any]:
        from fleetlife.flows.nightly import run_nightly

        if self.draft != self._saved:
            raise SettingsError("Save the settings first.")
        outcome = run_nightly(RunRequest(workspace=self.draft.workspace, config=self.draft.config))
        # The whole files and the models may raise questions that a sample does not.
        self._asked = self.draft, _offers(outcome.questions)
        return {"report": outcome.report}


def _offers(rows: Sequence[dict[str, Any]]) -> list[tuple[str, Offer]]:
    """The message and the answers of each question, from rows of `questions`."""
    distinct = dict.fromkeys((row["message"], row["answers"]) for row in rows)
    return [(message, Offer.model_validate_json(offer)) for message, offer in distinct]


def _named_before(workspace: Workspace) -> list[Path]:
    """The files that earlier runs were given on the command line, and that still count."""
    with suppress(WorkspaceError), workspace.read() as warehouse:
        loads = (
            x for x in read_loads(warehouse) if (x.source, x.status) == (COMMAND_LINE, "current")
        )
        return [path for load in loads if (path := Path(load.path)).is_file()]
    return []


def _allow(keys: Sequence[str], allowed: set[str]) -> None:
    for key in (each for each in keys if each not in allowed):
        raise SettingsError(f"The page cannot set `{key}`. Write it in the settings file.")


def _as_date(text: Any) -> Any:
    for kind in (date, datetime):
        with suppress(ValueError, TypeError):
            return kind.fromisoformat(text)
    return text
