"""Columns that a file lacks but implies, shown to the other passes as if it had them.

A date may have a column for each of its parts, and an asset may be named by its file or sheet.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from fleetlife.schemas.languages import header_words, languages, simplify, term_words, unit_words
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import ASSET, SHAPES
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import life_unit_in, split_header
from fleetlife.transforms.normalize.inference.evidence import Context, Evidence, Proposal
from fleetlife.transforms.normalize.mapping import id_in_name, joined_date


@dataclass(frozen=True)
class StandIn:
    """An implied column, and what to report if a field is read from it."""

    name: str
    values: pl.Expr
    # What a user would write for it under [source.columns].
    setting: list[str] | dict[str, str]
    ambiguities: list[Ambiguity] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)
    # True if nothing but the lack of a column speaks for it.
    is_a_guess: bool = False


def with_stand_ins(context: Context, stand_ins: Sequence[StandIn]) -> Context:
    """The context with these columns, in place of those that they are made of."""
    if not stand_ins:
        return context
    parts = [part for each in stand_ins if isinstance(each.setting, list) for part in each.setting]
    added = {each.name: each.values for each in stand_ins}
    sample = context.evidence.sample.with_columns(**added).drop(parts)
    cells = context.cells.with_columns(**added).drop(parts)
    return replace(context, evidence=Evidence.from_cells(sample), cells=cells)


def resolved(proposal: Proposal, stand_ins: Sequence[StandIn]) -> Proposal:
    """The proposal in terms of the file's own columns."""
    if not stand_ins:
        return proposal
    settings = {each.name: each.setting for each in stand_ins}

    def names_in(origin: Any) -> tuple[str, ...]:
        return Origin.model_validate(origin).columns

    def real(origin: Any) -> Any:
        first, *rest = names_in(origin) or ("",)
        setting = settings.get(first, origin)
        return [*setting, *rest] if first in settings and isinstance(setting, list) else setting

    def patch(source: dict[str, Any]) -> dict[str, Any]:
        columns = {name: real(origin) for name, origin in source.get("columns", {}).items()}
        return source | {"columns": columns} if columns else source

    ambiguities = [
        each.model_copy(
            update={
                "answers": tuple(
                    answer.model_copy(update={"source": patch(answer.source)})
                    for answer in each.answers
                )
            }
        )
        for each in proposal.ambiguities
    ]
    read = {name for origin in proposal.source["columns"].values() for name in names_in(origin)}
    used = [each for each in stand_ins if each.name in read]
    return Proposal(
        patch(proposal.source),
        [*ambiguities, *(ambiguity for each in used for ambiguity in each.ambiguities)],
        [*proposal.warnings, *(warning for each in used for warning in each.warnings)],
    )


_WORDS = {
    "year": header_words("year"),
    "month": header_words("month") | {"mo"},
    "day": header_words("day") | {"dy"},
    # Only the singular: "Hours" beside a date is a length of time.
    "hour": term_words("hour"),
    "minute": (unit_words("minutes") | {"mi", "mn", "mm"}) - {"m", "mins", "minutes", "minuten"},
    "second": term_words("second"),
}
_VALUES = {
    "year": r"^((19|20)\d\d|\d\d)(\.0+)?$",
    "month": r"^((0?[1-9]|1[0-2])(\.0+)?|\p{L}{3,}\.?)$",
    "day": r"^(0?[1-9]|[12]\d|3[01])(\.0+)?$",
    "hour": r"^([01]?\d|2[0-4])(\.0+|:\d\d(:\d\d)?)?$",
    "minute": r"^[0-5]?\d(\.0+)?$",
    "second": r"^[0-5]?\d(\.0+)?$",
}
# The share of a column's cells that must be possible values; the rest are slips.
_FITTING_SHARE = 0.8


def dates_in_parts(context: Context) -> list[StandIn]:
    """One column of dates for each set of parts, such as Start year, Start month and Start day."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for column in context.unused_columns:
        for part, pattern in _VALUES.items():
            stem = _stem(column, part)
            if stem is None or part in groups[stem]:
                continue
            fits = context.evidence.values(column).str.contains(pattern)
            if fits.sum() >= _FITTING_SHARE * fits.len():
                groups[stem][part] = column
                break
    found = []
    for stem, parts in groups.items():
        present = next((n for n, part in enumerate(_WORDS) if part not in parts), len(_WORDS))
        columns = [parts[part] for part in list(_WORDS)[:present]]
        if present >= 3 and not _repeats_a_date(context, stem, columns):
            values = joined_date([pl.nth(context.cells.columns.index(c)) for c in columns])
            found.append(StandIn(f"{stem} date".strip(), values, columns))
    return found


def _stem(column: str, part: str) -> str | None:
    """What a header says besides naming the part; None if it does not name it."""
    words = split_header(column)
    rest = [word for word in words if simplify(word) not in _WORDS[part]]
    if len(rest) < len(words):
        return " ".join(rest)
    # Compounds, such as Startjahr and 开始年.
    whole = simplify(column)
    endings = [w for w in _WORDS[part] if whole.endswith(w) and (len(w) > 2 or not w.isascii())]
    return whole.removesuffix(max(endings, key=len)) if endings else None


def _repeats_a_date(context: Context, stem: str, parts: list[str]) -> bool:
    """Whether the parts were only split off a column of whole dates, as for a pivot table."""
    sample = context.evidence.sample
    for column in (column for column in sample.columns if column not in parts):
        name = simplify(column)
        is_end = bool({name, *split_header(column)} & header_words("ended_at"))
        is_same = simplify(stem) in name if stem else not is_end
        is_dated = Evidence(sample[[column]]).has_dates
        if column == f"{stem} date".strip() or (is_same and is_dated):
            return True
    return False


_MONTH_OR_DAY = r"(?<!\d)(19|20)\d\d[-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d)?(?!\d)"
_YEAR = r"(?<![\dA-Za-z])(19|20)\d\d(?!\d)"
# Words in a name that say what the table is, or which period it covers, and not whose it is.
_GENERIC = term_words("generic_name")
_NOT_IDS = term_words("label") | term_words("person")


def asset_from_name(context: Context) -> StandIn | None:
    """The asset as a dated log's file or sheet names it, if no column is called an asset."""
    source, seen = context.source, context.evidence
    if "asset" in source.columns or (source.shape and "asset" not in SHAPES[source.shape].required):
        return None
    if seen.choices(ASSET, seen.sample.columns) or not seen.has_dates:
        return None
    by_sheet = len(context.sheets) > 1 and any(map(_own_words, context.sheets))
    where, labels = ("sheet", context.sheets) if by_sheet else ("file", (context.file,))
    whole = {"name_of": where}
    name = id_in_name(labels[0], Origin.model_validate(whole))
    period = next((each for each in (_MONTH_OR_DAY, _YEAR) if re.search(each, name)), None)
    setting = whole | {"without": period} if period else whole
    asset = id_in_name(labels[0], Origin.model_validate(setting))
    own = _own_words(asset)
    is_an_id = bool(own) and (by_sheet or bool(re.search(r"\d", asset) or own & ASSET.headers))
    each = Answer(meaning=f"one asset for each {where}", source={"columns": {"asset": setting}})
    single = {"value": asset or name}
    answers = [each, Answer(meaning="one asset in all", source={"columns": {"asset": single}})]
    if not own:
        # Names such as 2025-01.csv cut one history into periods.
        setting = single = {"value": "asset"}
        answers = [
            Answer(meaning="one asset in all", source={"columns": {"asset": single}}),
            Answer(meaning=each.meaning, source={"columns": {"asset": whole}}),
        ]
    elif period == _YEAR:
        answers.append(Answer(meaning=f'asset "{name}"', source={"columns": {"asset": whole}}))
    columns = possible_ids(context)
    answers += [
        Answer(meaning=f'assets in "{c}"', source={"columns": {"asset": c}}) for c in columns
    ]
    said = f"No column is recognised as the asset, so the rows are read as {answers[0].meaning}."
    question = Ambiguity(
        code="asset_from_name",
        question=f"{said} Whose records are they?",
        answers=tuple(answers),
        samples=(name,),
        always_ask=True,
    )
    is_sure = is_an_id and period != _YEAR and not columns
    warning = RunWarning("asset_from_name", f"{said} To change that, set `columns.asset`.")
    return StandIn(
        "asset",
        pl.lit(asset or name),
        setting,
        ambiguities=[] if is_sure else [question],
        warnings=[warning] if is_sure else [],
        is_a_guess=not is_an_id,
    )


def possible_ids(context: Context) -> list[str]:
    """The columns that have a name of unknown meaning, and hold short labels or whole numbers."""
    known = _NOT_IDS.union(*map(header_words, languages()["en"]["headers"]))
    return [
        column
        for column in context.unused_columns
        if simplify(column) not in known
        and not _NOT_IDS.union(header_words("duration"), header_words("cost")).intersection(
            split_header(column)
        )
        and context.evidence.mostly(column, r"^[\w\-/# ]{1,24}$")
        and not context.evidence.mostly(column, r"^\d{1,4}[-/]\w+[-/]\d{2,4}$")
        and not life_unit_in(column)
    ]


def _own_words(name: str) -> set[str]:
    return {simplify(word) for word in re.findall(r"[^\W\d_]+", name)} - _GENERIC - {"csv", "xlsx"}
