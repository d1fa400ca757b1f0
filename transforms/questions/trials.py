"""Work out the headline figures under the answers that were not taken."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

from pydantic import ValidationError

from fleetlife.schemas.errors import InputError, SettingsError, WorkspaceError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.settings import FleetSection, Settings
from fleetlife.schemas.shapes import SHAPES
from fleetlife.transforms.accounting.batch_accounting import BatchAccounting
from fleetlife.transforms.questions.headlines import Figures, figures_of
from fleetlife.transforms.questions.inputs import Holdings, LoadedFile

# So many rows show a move of a tenth clearly, and are read in about a second.
SAMPLE_ROWS = 50_000
# Reading a file has a fixed cost, however short it is.
SAMPLE_FILES = 12
# The trials of one run account for at most this many rows, or this many times the run's own.
# A pass over the accounts costs about as much as _ROWS_A_PASS rows, however few it has.
_BUDGET_ROWS, _BUDGET_TIMES, _ROWS_A_PASS = 2_000_000, 4, 50_000

_Section = TypeVar("_Section", Settings, FleetSection)


@dataclass
class Doubt:
    """An ambiguity, the files that share it, and what came of trying its answers."""

    ambiguity: Ambiguity
    files: list[LoadedFile]
    # By the answer's position. An answer that could not be tried has none.
    figures: dict[int, Figures] = field(default_factory=dict)
    # The positions of the answers under which the input is refused.
    refused: set[int] = field(default_factory=set)
    # If the figures come from a sample, its rows.
    sample_rows: int | None = None

    @property
    def rereads(self) -> bool:
        """Whether an answer changes how the files are read."""
        return any(answer.source for answer in self.ambiguity.answers)


class _UntriedError(Exception):
    """The budget is spent, or the sample does not hold what is in doubt."""


class Trials:
    """Tries answers within a budget. `taken` holds the figures under the readings taken."""

    def __init__(
        self, holdings: Holdings, settings: Settings, now: datetime, taken: Figures
    ) -> None:
        self._holdings, self._settings, self._now, self._taken = holdings, settings, now, taken
        self._rows_left = max(_BUDGET_ROWS, _BUDGET_TIMES * holdings.rows)

    def run(self, doubts: Sequence[Doubt]) -> None:
        """Fill in each doubt's figures. Fleets that share a code are tried in one pass."""
        passes: dict[str | int, list[Doubt]] = {}
        for position, doubt in enumerate(doubts):
            is_of_fleet = doubt.ambiguity.fleet is not None and not doubt.rereads
            passes.setdefault(doubt.ambiguity.code if is_of_fleet else position, []).append(doubt)
        for together in passes.values():
            is_sampled = together[0].rereads and _is_large(together[0].files)
            if not is_sampled:
                for doubt in together:
                    doubt.figures[0] = self._taken
            most = max(len(doubt.ambiguity.answers) for doubt in together)
            for answer in range(0 if is_sampled else 1, most):
                self._try([d for d in together if answer < len(d.ambiguity.answers)], answer)
                if 0 not in together[0].figures:
                    break

    def _try(self, doubts: list[Doubt], answer: int) -> None:
        try:
            settings = _answered(self._settings, doubts, answer) if answer else self._settings
            holdings = self._holdings
            if doubts[0].rereads:
                holdings = self._read_again(doubts[0], answer, settings)
            named = {doubt.ambiguity.fleet for doubt in doubts}
            fleets = None if None in named else {name for name in named if name}
            figures = self._account(holdings, settings, fleets)
        except (_UntriedError, WorkspaceError):
            return
        except (InputError, SettingsError, ValidationError):
            # Of several fleets, or of a sample under the reading taken, this proves nothing.
            if len(doubts) == 1 and 0 in doubts[0].figures:
                doubts[0].refused.add(answer)
            return
        for doubt in doubts:
            doubt.figures[answer] = figures

    def _read_again(self, doubt: Doubt, answer: int, settings: Settings) -> Holdings:
        holdings, files, rows = self._holdings, doubt.files, None
        if _is_large(files):
            files = files[:: -(-len(files) // SAMPLE_FILES)]
            rows = SAMPLE_ROWS // len(files)
            doubt.sample_rows = sum(min(rows, each.rows_read) for each in files)
            # Beside whole logs, a sample would seem to matter less than its files do.
            logs = [each for each in holdings.files if SHAPES[each.shape].holds_failures]
            holdings = holdings.without([each.load_id for each in (*logs, *doubt.files)])
        self._spend(len(files) * _ROWS_A_PASS // SAMPLE_FILES)
        patch = doubt.ambiguity.answers[answer].source if answer else {}
        readings = {
            each.load_id: each.read(each.source.patched(patch), settings.timezone, self._now, rows)
            for each in files
        }
        raised = {found.code for reading in readings.values() for found in reading.ambiguities}
        if not answer and doubt.ambiguity.code not in raised:
            raise _UntriedError
        return holdings.with_readings(readings)

    def _account(
        self, holdings: Holdings, settings: Settings, fleets: Collection[str] | None
    ) -> Figures:
        self._spend(max(holdings.rows, _ROWS_A_PASS))
        accountant = BatchAccounting(
            holdings.records(fold_ids=settings.fold_ids), settings, self._now
        )
        return figures_of(accountant.indices_alone(fleets))

    def _spend(self, rows: int) -> None:
        if rows > self._rows_left:
            raise _UntriedError
        self._rows_left -= rows


def _is_large(files: Sequence[LoadedFile]) -> bool:
    return len(files) > SAMPLE_FILES or sum(each.rows_read for each in files) > SAMPLE_ROWS


def _answered(settings: Settings, doubts: Sequence[Doubt], answer: int) -> Settings:
    """The settings with each doubt's answer at this position laid over them."""
    for doubt in doubts:
        fleet, patch = doubt.ambiguity.fleet, doubt.ambiguity.answers[answer].settings
        if fleet is None:
            settings = _laid_over(settings, patch)
        else:
            section = _laid_over(settings.fleet.get(fleet, FleetSection()), patch)
            settings = settings.model_copy(update={"fleet": settings.fleet | {fleet: section}})
    return settings


def _laid_over(section: _Section, patch: dict[str, Any]) -> _Section:
    """Only the patch is parsed: a value such as `service_hours` cannot be parsed a second time."""
    parsed = section.model_validate(patch)
    return section.model_copy(update={key: getattr(parsed, key) for key in patch})
