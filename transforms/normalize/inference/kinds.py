"""Choose the column whose values tell failures from planned work and from other stops.

It is clear only if known words leave no doubt. Otherwise its owner gets a list of values to tick.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.schemas.languages import KINDS, as_code, cell_words, simplify, term_words
from fleetlife.schemas.questions import KIND_TICKS, STATE_TICKS, ValueList
from fleetlife.schemas.shapes import KIND
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.asset import is_fixed_by
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft
from fleetlife.transforms.normalize.inference.evidence import (
    MOST_WORDS,
    NOTABLE_SHARE,
    headers_of,
    mentions,
    shares_of,
)
from fleetlife.transforms.normalize.inference.planned_files import EVERY_ROW, decide_planned_file
from fleetlife.transforms.normalize.inference.ticks import (
    FLAG_VALUES,
    PLAIN,
    Ticks,
    either,
    first_tick,
    flag_ticks,
    is_outright,
    sap_ticks,
    state_tick,
)
from fleetlife.transforms.normalize.shapes.states import STATES_AND_PLANNED

_KINDS = KIND.headers | KIND.fallback_headers | term_words("kinds")
# Headers that say what else a column holds, even as "Failure code" or "Vehicle type".
_EXPLAINED = headers_of("mode mode_fallback fleet fleet_fallback asset asset_fallback position")
_EXPLAINED = _EXPLAINED.union(*map(term_words, ("person", "site", "explained", "asset")))


@dataclass(frozen=True)
class Kinds:
    """A column read as kinds: each value's share of the rows, and its tick or None."""

    column: str
    shares: dict[str, float]
    ticks: Ticks
    # 3 if the header is that of kinds, 2 if it hints at them, 1 if nothing explains the column.
    hint: int
    # Whether the ticks are likelier right than not, and whether they leave no doubt.
    is_likely: bool = False
    is_sure: bool = False

    def words(self, *ticks: str | None) -> list[str]:
        """The values with these ticks."""
        return [word for word, tick in self.ticks.items() if tick in ticks]

    def share(self, *ticks: str | None) -> float:
        """The share of the rows that they have."""
        return sum(self.shares.get(word, 0) for word in self.words(*ticks))

    @property
    def others(self) -> list[str]:
        """The values whose rows are not failures."""
        return self.words("planned", "ignored")

    @property
    def merit(self) -> float:
        """How likely it is to be the column that tells failures from the rest."""
        counts = self.is_likely or self.share("planned", "ignored") >= NOTABLE_SHARE
        by_words = 2 + 4 * (self.is_likely + self.is_sure) + bool(self.words("planned"))
        return self.hint + by_words * bool(self.others and counts)


def read_kinds(draft: Draft, column: str, *, are_states: bool = False) -> Kinds:
    """A column as kinds. `are_states` says that each row ends as the next begins."""
    shares, hint = shares_of(draft.evidence.sample[column]), _hint(draft, column)
    left_out = draft.source.leave_out.get(column, ())
    shares = {word: share for word, share in shares.items() if word not in left_out}
    flags = flag_ticks(column, shares)
    # Beside a stop, "In service" says only that it has ended.
    ended = frozenset() if are_states else cell_words("up") - {"ok"}
    words = {word: None if simplify(word) in ended else first_tick(word) for word in shares if word}
    profile = draft.evidence.profile(column)
    is_text = profile.kind == "text" and (hint < 2 or 4 * profile.distinct > profile.filled)
    is_text |= hint < 2 and _is_text(column)
    if is_text or not hint:
        # Among faults, "Lubrication system" is no planned work.
        words = {word: tick if is_outright(word) else None for word, tick in words.items()}
    if are_states and "corrective" in words.values() and "ignored" not in words.values():
        # Some of the unknown states must then be those of running.
        words = {word: tick or "ignored" for word, tick in words.items()}
    ticks = flags or sap_ticks(shares, draft.given.corrective, is_named=hint == 3) or words
    listed = {as_code(word): kind for kind in KINDS for word in getattr(draft.given, kind)}
    found = Kinds(column, shares, {w: listed.get(as_code(w), x) for w, x in ticks.items()}, hint)
    has_both = bool(found.others) and found.share("corrective") > 0
    # "Scheduled" is also a stage of any order, and "OK" the result of any repair.
    is_ok = set(map(simplify, found.others)) <= {"ok"}
    if not has_both and hint < 3 and (is_ok or _holds_stages(draft, column)):
        return replace(found, ticks=dict.fromkeys(words))
    is_named = hint == 2 or column == draft.column_of("mode")
    is_likely = hint == 3 or (
        not is_text and (has_both or (is_named and found.share("corrective", None) > 0.2))
    )
    is_plain = all(simplify(word) in PLAIN or as_code(word) in listed for word in found.others)
    is_plain |= bool(flags) and simplify(column) in headers_of("corrective_flag planned_flag")
    is_sure = (
        is_plain and is_likely and (has_both or hint >= 2) and found.share(None) < NOTABLE_SHARE
    )
    return replace(found, is_likely=is_likely, is_sure=is_sure)


def _hint(draft: Draft, column: str) -> int:
    profile, given = draft.evidence.profile(column), draft.given.columns.get("kind", Origin())
    if column in given.columns or draft.evidence.choices(KIND, [column]):
        return 3
    if flag_ticks(column, draft.evidence.distinct(column)):
        return 2
    is_about_kinds = mentions(column, term_words("kinds") - {"type", "code", "class"})
    is_explained = mentions(column, _EXPLAINED) or _is_text(column)
    if (is_explained and not is_about_kinds) or _holds_stages(draft, column):
        return 0
    if mentions(column, _KINDS) and (profile.repeats or profile.filled < 4):
        return 2
    is_list = profile.distinct <= min(MOST_WORDS, profile.filled / 2)
    return int(is_list and profile.kind in ("words", "id", "flag"))


def _is_text(column: str) -> bool:
    return mentions(column, headers_of("description"))


def _holds_stages(draft: Draft, column: str) -> bool:
    return "stage" in draft.evidence.meanings(column, {"stage": cell_words("stage")})


def kind_columns(draft: Draft, *, are_states: bool) -> list[Kinds]:
    """The columns that may say which rows are failures, the likeliest first."""
    evidence, assets = draft.evidence, draft.text(draft.source.columns.get("asset", False))
    # A status that has cancelled orders among its values may still tell the kinds of the others.
    thinned = [column for column in draft.free if draft.source.leave_out.get(column)]
    found = []
    for column in filter(None, [*draft.unexplained, *thinned, draft.column_of("mode")]):
        profile = evidence.profile(column)
        is_coded = profile.kind in ("id", "number") and profile.distinct <= max(
            2, profile.filled / 2
        )
        if profile.kind == "number" and profile.distinct > 2:
            is_coded &= mentions(column, _KINDS) and evidence.mostly(column, r"^\d+(\.0)?$")
        is_named = simplify(column) in KIND.headers
        if is_coded or is_named or profile.kind in ("words", "flag", "text"):
            kinds = read_kinds(draft, column, are_states=are_states)
            # What never changes on an asset describes the asset, unless its words say otherwise.
            is_known = kinds.is_likely and (kinds.others or kinds.is_sure)
            varies = not is_fixed_by(evidence.sample[column].fill_null(""), assets, if_unique=False)
            may_be = kinds.merit and varies and len(kinds.shares) > 1
            found += [kinds] if is_known or may_be or is_named else []
    return sorted(found, key=lambda each: (-each.merit, len(each.shares) > MOST_WORDS))


def failure_rows(draft: Draft, times: dict[str, Any]) -> np.ndarray:
    """Which of the first rows would count as failures, with these origins for their times."""
    origin, column = draft.source.columns.get("kind"), draft.column_of("kind")
    if origin is None:
        found = kind_columns(draft, are_states=_follow_on(draft, times))[:1]
    else:
        found = [read_kinds(draft, column, are_states=_follow_on(draft, times))] if column else []
    for kinds in (each for each in found if each.is_likely):
        return ~draft.evidence.sample[kinds.column].fill_null("").is_in(kinds.others).to_numpy()
    return np.full(draft.evidence.sample.height, not origin or origin.value in (None, "corrective"))


def _follow_on(draft: Draft, times: dict[str, Any]) -> bool:
    """Whether most rows end within a minute of when another begins, as states do."""
    origins = draft.source.columns | times
    start, end = (draft.hours(origins.get(name, False)) for name in ("started_at", "ended_at"))
    starts = np.r_[np.sort(start), np.nan]
    follows = abs(starts[np.searchsorted(starts, end - 0.02).clip(0, start.size)] - end) < 0.02
    return bool((follows & (end > start) & (end % 24 != 0)).sum() > start.size / 2)


def decide_kinds(draft: Draft) -> list[Kinds]:
    """Decide by the likeliest column, and give the others."""
    given, column, are_states = draft.given, draft.column_of("kind"), _follow_on(draft, {})
    has_lists = bool(given.planned or given.ignored or given.unlisted)
    if (origin := given.columns.get("kind")) and (has_lists or not column):
        meaning = f"the kind of work from {origin}" if origin.is_used else EVERY_ROW.meaning
        draft.decide("rows", [Candidate(meaning, {})], is_set=True)
        return []
    listed = set(map(as_code, (*given.planned, *given.ignored))) - {""}
    holders = (
        [c for c in draft.unexplained if listed & set(map(as_code, draft.evidence.distinct(c)))]
        if listed
        else []
    )
    column = column or (holders[0] if len(holders) == 1 else None)
    # Whoever has named the columns, or chosen the rows, is not asked about one for no reason.
    least = 2 if given.where or given.keep or draft.is_fixed else 1
    found = [x for x in kind_columns(draft, are_states=are_states) if x.merit >= least]
    own = read_kinds(draft, column, are_states=are_states) if column else next(iter(found), None)
    if not (own and (column or own.is_likely)) and decide_planned_file(draft):
        return []
    if own is None:
        draft.decide("rows", [EVERY_ROW])
        return []
    rest = [each for each in found if each.column != own.column]
    candidates = list(_readings(draft, own, is_named=bool(column)))
    question = f'Which values of "{own.column}" are failures?'
    if rest and not column:
        question += f" Or does {in_quotes([each.column for each in rest], most=4)} say so?"
    source = {"columns": {"kind": own.column}}
    draft.decide(
        "rows",
        candidates,
        "kind_of_work",
        question,
        is_set=bool(origin) and len(candidates) == 1,
        column=own.column,
        values=ValueList(column=own.column, ticks=KIND_TICKS, values=(), source=source),
    )
    return rest if draft.has("kind") else []


def _readings(draft: Draft, own: Kinds, *, is_named: bool) -> Iterator[Candidate]:
    """The column as it is to be taken, and then other ways to tick it."""
    given, unknown = draft.given, own.words(None)[:MOST_WORDS]
    listed = {as_code(word) for kind in KINDS for word in getattr(given, kind)}
    # The values that need no listing, and those that only a guess keeps from being failures.
    usual = {
        w
        for w, tick in own.ticks.items()
        if as_code(w) in listed or simplify(w) in KINDS.get(tick or "", ())
    }
    guessed = dict.fromkeys((word for word in own.others if word not in usual), "corrective")

    def ticked(changes: dict[str, str]) -> Candidate:
        def lists(ticks: Ticks) -> dict[str, list[str]]:
            new = {
                kind: [w for w in ticks if ticks[w] == kind and w not in usual] for kind in KINDS
            }
            return {kind: [*getattr(given, kind), *words] for kind, words in new.items() if words}

        ticks = own.ticks | changes
        others = either([word for word in own.shares if ticks.get(word) in ("planned", "ignored")])
        message = f'Rows whose "{own.column}" is {others} are not counted as failures.'
        return Candidate(
            f'failures, except where "{own.column}" is {others}' if others else EVERY_ROW.meaning,
            # Until an answer lists them, values that count by default are warned of.
            {"columns": {"kind": own.column}}
            | lists({w: x for w, x in ticks.items() if changes.get(w) != "corrective"}),
            settles=lists(ticks | {word: ticks[word] or "corrective" for word in unknown}),
            warning=RunWarning("rows_classified", message)
            if others and any(ticks[w] != "corrective" for w in guessed)
            else None,
        )

    best, unguessed = ticked({}), ticked(guessed) if is_named or own.hint == 3 else EVERY_ROW
    # Complete settings keep the meaning that they have with no guessing.
    if draft.is_fixed and not (is_named and own.is_sure):
        first = unguessed if is_named else EVERY_ROW
    else:
        first = best if own.is_likely or is_named else EVERY_ROW
    rivals = [best] if own.is_sure else [best, unguessed]
    if own.share(None) >= NOTABLE_SHARE and len(own.shares) > 1:
        groups = [unknown] if own.share("corrective") else [[word] for word in unknown[:2]]
        rivals += [ticked(dict.fromkeys(group, "planned")) for group in groups]
    yield replace(first, merit=1, is_plain=True)
    yield from {each.meaning: each for each in rivals if each.meaning != first.meaning}.values()


def decide_states(draft: Draft) -> None:
    """Tick each state as down, up or planned. One that is not known is up, and asked about."""
    column, given = draft.column_of("state"), draft.given
    listed = {as_code(word) for tick in STATE_TICKS for word in getattr(given, tick)}
    usual = frozenset().union(*STATES_AND_PLANNED.values())
    states = list(shares_of(draft.evidence.values(column))) if column else []
    unknown = [
        word for word in states if as_code(word) not in listed and simplify(word) not in usual
    ]
    if not column or not unknown or given.unlisted:
        meaning = f"a failure at each change of {draft.source.columns['state']} to down"
        draft.decide("rows", [Candidate(meaning, {})], is_set="state" in given.columns)
        return
    ticks = {word: state_tick(column, word) for word in unknown}
    is_sure = all(as_code(word) in FLAG_VALUES and ticks[word] for word in unknown)
    if unknown == states and "down" not in ticks.values():
        ticks[_briefest(draft, column)] = "down"

    def ticked(changes: dict[str, str], merit: float = 0) -> Candidate:
        own = {word: tick or "up" for word, tick in ticks.items()} | changes
        new = {tick: [word for word in own if own[word] == tick] for tick in own.values()}
        said = "; ".join(f"{STATE_TICKS[tick]} while it is {either(x)}" for tick, x in new.items())
        return Candidate(
            said, {tick: [*getattr(given, tick), *x] for tick, x in new.items()}, merit
        )

    flips = [{word: "up" if ticks[word] == "down" else "down"} for word in unknown]
    flips = [flips[0] | flips[1]] if len(flips) == len(states) == 2 else flips
    candidates = [ticked({}, 1 + 9 * is_sure), *map(ticked, flips)]
    if draft.is_fixed:
        # Unanswered, such settings refuse these rows one by one.
        left_out = {"leave_out": {column: [*given.leave_out.get(column, ()), *unknown]}}
        candidates.append(Candidate("rows that do not count", {}, is_plain=True, settles=left_out))
    question = f'Is the asset down while "{column}" is {either(unknown)}?'
    values = ValueList(column=column, ticks=STATE_TICKS, values=())
    draft.decide("rows", candidates, "which_states", question, column=column, values=values)


def _briefest(draft: Draft, column: str) -> str:
    """The state in which the assets spend the least time."""
    origins, state = draft.source.columns, draft.evidence.sample[column]
    rows = pl.DataFrame(
        {"asset": draft.text(origins["asset"]), "at": draft.hours(origins["at"]), "state": state}
    )
    rows = rows.drop_nulls().sort("at").with_columns(lasts=-pl.col("at").diff(-1).over("asset"))
    return str(rows.group_by("state").agg(pl.sum("lasts")).sort("lasts", "state")["state"].first())
