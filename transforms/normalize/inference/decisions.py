"""A reading in the making, and the one rule by which each of its decisions is taken.

Whatever speaks for an answer adds to its merit, in points. The best answer is taken. The decision
is clear if no other comes within MARGIN of it; otherwise it is open, and may become a question.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import simplify
from fleetlife.schemas.questions import Ambiguity, Answer, Basis, Decision, DecisionName, ValueList
from fleetlife.schemas.shapes import OUTAGES, SHAPES, Shape
from fleetlife.schemas.sources import Origin, Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.conventions import ROWS_TO_LOOK_AT, Conventions
from fleetlife.transforms.normalize.inference.evidence import Evidence
from fleetlife.transforms.normalize.inference.time_columns import Moment, moments_in
from fleetlife.transforms.normalize.instants import CLOCK_ALONE, read_instants
from fleetlife.transforms.normalize.mapping import Mapping, column_uses, field_texts, is_kept

# About what a usual header is worth over a vague one.
MARGIN = 2
# Each answer to a question costs a trial reading of the file.
_MOST_RIVALS = 3
# Two-digit years are read alike whatever the day, so that a file's mapping never changes.
ANY_DAY = date(2040, 1, 1)


@dataclass(frozen=True)
class Candidate:
    """One answer to a decision: a few words that complete "Read as …", and its settings."""

    meaning: str
    source: dict[str, Any]
    merit: float = 0
    # A sentence for the question: what was seen that speaks for it, or against it.
    reason: str = ""
    # Whether it uses no more than settings that name every required column ask for.
    is_plain: bool = False
    # False if it is known to give the same figures as the best answer.
    matters: bool = True
    # Given if it is taken.
    warning: RunWarning | None = None
    # The question's code, if this answer makes it a particular one.
    code: str | None = None
    # Further keys that its answer writes, so that it is not asked about again.
    settles: dict[str, Any] = field(default_factory=dict)


_Method = TypeVar("_Method", bound=Callable[..., Any])


def per_draft(work: _Method) -> _Method:
    """Work out a fact of a draft's first rows once, however many readings need it."""

    @wraps(work)
    def once(draft: "Draft", *arguments: Hashable) -> Any:
        if (key := (work, arguments)) not in draft.known:
            draft.known[key] = work(draft, *arguments)
        return draft.known[key]

    return cast("_Method", once)


@dataclass
class Draft:
    """A file's first rows, and what has been decided of it so far.

    All is decided by the first rows, so that the pieces of a large file are read alike.
    """

    file: str
    # As the user wrote it. A key that is set here is never inferred, nor asked about.
    given: Source
    table: RawTable
    # `given`, with the answers taken so far.
    source: Source = field(init=False)
    evidence: Evidence = field(init=False)
    decisions: list[Decision] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)
    # What `per_draft` has worked out.
    known: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.source, holds_record = self.given, ~self.table.places["skipped"]
        # The rows at hand. What is decided by these must be checked in `map_later_piece`.
        self.cells = self.table.cells.filter(holds_record)
        self.is_whole = self.cells.height < ROWS_TO_LOOK_AT
        first = self.cells.head(ROWS_TO_LOOK_AT)
        # Rows that the user has left out raise no question.
        kept = is_kept(first, self.given)
        kept = kept if kept.any() else ~kept
        self._first = first.filter(kept)
        self._places = self.table.places.filter(holds_record).head(first.height).filter(kept)
        self.evidence = Evidence.from_cells(self._first)
        self.sheets = self.table.places["sheet"].unique(maintain_order=True).drop_nulls().to_list()

    @property
    def shape(self) -> Shape:
        """The shape that was decided; until then, a log of stops."""
        return SHAPES[self.source.shape or OUTAGES.name]

    @property
    def is_fixed(self) -> bool:
        """Whether the user named every required field, so that no other column is used unasked."""
        return not self.given.infer and set(self.shape.required) <= set(self.given.columns)

    @property
    def free(self) -> list[str]:
        """The columns that no field reads so far."""
        origins = self.source.columns.values()
        taken = {column for each in origins for column in (*each.columns, *each.otherwise)}
        return [column for column in self.cells.columns if column not in taken]

    @property
    def unexplained(self) -> list[str]:
        """The columns of which the settings say nothing so far."""
        settled = {simplify(column) for column in self.source.leave_out}
        uses = column_uses(self.source, self.cells.columns)
        return [
            column for column, use in uses.items() if not use and simplify(column) not in settled
        ]

    @property
    def moments(self) -> list[Moment]:
        """The instants that the free columns state."""
        return self._moments(*self.free)

    @per_draft
    def _moments(self, *columns: str) -> list[Moment]:
        return moments_in(self.evidence, columns, self.given)

    @cached_property
    def has_dates(self) -> bool:
        """Whether any column holds dates, whole or in parts."""
        return self.evidence.has_dates or any(each.columns[2:] for each in self.moments)

    def column_of(self, name: str) -> str | None:
        """The one column that fills a field so far, if there is one."""
        columns = self.source.columns.get(name, Origin()).columns
        return columns[0] if len(columns) == 1 else None

    def has(self, *names: str) -> bool:
        """Whether any of these fields is filled so far."""
        return any(self.source.columns.get(name, Origin()).is_used for name in names)

    def text(self, origin: Any) -> pl.Series:
        """The first rows' ids, given their origin or its setting."""
        return self._text(Origin.model_validate(origin), "asset")

    def hours(self, origin: Any) -> np.ndarray:
        """The same for instants, as hours since 1970 or, with no date, since midnight; else NaN."""
        return self._hours(Origin.model_validate(origin))

    @per_draft
    def _text(self, origin: Origin, name: str) -> pl.Series:
        if not origin.is_used:
            return pl.Series(name, dtype=pl.String).extend_constant(None, self._first.height)
        source = self.given.model_copy(update={"columns": {name: origin}})
        mapping = Mapping(OUTAGES, source, self.given, (), (), {}, self.file)
        return field_texts(self._first, mapping, self._places).to_series()

    @per_draft
    def _hours(self, origin: Origin) -> np.ndarray:
        cells = self._text(origin, "started_at")
        if not self.given.epoch:
            cells = cells.str.replace(CLOCK_ALONE, "1970-01-01 ${0}")
        text = cells.to_frame()
        rows, hours = pl.int_range(text.height, eager=True), np.full(text.height, np.nan)
        # If these rows leave the order of day and month open, the whole file settles it later.
        for order in (self.given.date_order, "dmy") if origin.is_used else ():
            with suppress(InputError):
                source = self.given.model_copy(update={"date_order": order})
                [found] = read_instants(
                    text, rows, source, "UTC", ".", ANY_DAY, Conventions()
                ).values()
                hours = (found.utc.dt.epoch("s") / 3600).to_numpy()
                break
        # Formulas that were dragged below the last row give dates near 1900.
        return np.where(hours > -50 * 8766, hours, np.nan)

    def assume(self, patch: dict[str, Any]) -> None:
        """Take settings that leave no doubt."""
        self.source = self.source.patched(patch)

    def ranked(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """The best first. Complete settings keep their plain reading, however good another is."""
        is_fixed = self.is_fixed
        return sorted(candidates, key=lambda each: (is_fixed and not each.is_plain, -each.merit))

    def decide(
        self,
        name: DecisionName,
        candidates: Iterable[Candidate],
        code: str = "",
        question: str = "",
        *,
        is_set: bool = False,
        is_doubted: bool = False,
        column: str | None = None,
        always_ask: bool = False,
        values: ValueList | None = None,
    ) -> None:
        """Take the best candidate, and raise an ambiguity if the decision stays open.

        Args:
            code, question: How to ask. With no question, the other candidates are only offered.
            is_set: Whether the user's settings have settled it.
            is_doubted: Whether the runner-up is a rival, however far behind it is.
            column, always_ask, values: As in `Ambiguity`.
        """
        best, *others = self.ranked(candidates)
        differing = [each for each in others if each.matters and question and not is_set]
        rivals = [each for each in differing if best.merit - each.merit < MARGIN]
        rivals = sorted(rivals or differing[:is_doubted], key=lambda each: -each.merit)
        asked = [best, *rivals[:_MOST_RIVALS]]
        basis: Basis = "set" if is_set else "open" if rivals else "clear"
        answers = self._answers([best, *others])
        self.decisions.append(Decision(name=name, basis=basis, answers=answers))
        if rivals:
            reasons = dict.fromkeys(each.reason for each in asked if each.reason)
            self.ambiguities.append(
                Ambiguity(
                    code=next((each.code for each in asked if each.code), code),
                    question=" ".join([*reasons, question]),
                    answers=self._answers(asked),
                    column=column,
                    samples=self.evidence.profile(column).examples if column else (),
                    always_ask=always_ask,
                    decision=name,
                    values=values,
                )
            )
        self.warnings += [best.warning] if best.warning and not is_set else []
        self.assume(best.source)

    def _answers(self, candidates: Sequence[Candidate]) -> tuple[Answer, ...]:
        """An answer that names a required field must not switch the rest of inference off."""

        def settings(patch: dict[str, Any]) -> dict[str, Any]:
            shape = SHAPES.get(patch.get("shape", ""), self.shape)
            names_required = set(shape.required) & set(patch.get("columns", ()))
            return patch | {"infer": True} if names_required and not self.is_fixed else patch

        return tuple(
            Answer(meaning=x.meaning, source=settings(x.source | x.settles)) for x in candidates
        )
