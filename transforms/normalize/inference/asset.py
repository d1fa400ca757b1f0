"""Candidates for the asset: a column, a pair of columns, a name, or one asset for the whole log."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import log

import polars as pl

from fleetlife.schemas.languages import header_words, simplify, term_words
from fleetlife.schemas.shapes import ASSET
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import LIFE_UNIT_OF_WORD, split_header, unit_in_header
from fleetlife.transforms.normalize.inference.decisions import MARGIN, Candidate, Draft
from fleetlife.transforms.normalize.inference.evidence import (
    MOST_WORDS,
    Evidence,
    headers_of,
    mentions,
    names_of,
)
from fleetlife.transforms.normalize.mapping import as_setting, id_in_name

_ASSET_WORDS = ASSET.headers | ASSET.fallback_headers | term_words("asset")
# With one of these, a header says something about the asset or the work, and names neither.
_ATTRIBUTES = headers_of(
    "fleet kind kind_fallback mode mode_fallback state cost description note meter duration "
    "labour parent_id count"
) | frozenset().union(*map(term_words, ("attribute", "person", "kinds"))) - {"code"}
_RECORDS = header_words("record_id") | term_words("record")
_SITES = term_words("site")
_MEASURES = term_words("other_number") - _SITES - term_words("id") - {"route"}
_MONTH = "(Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)"
# The merit of a column whose name at least mentions an asset.
NAMED = 3
_MOST_COLUMNS = 5


def asset_candidates(draft: Draft) -> list[Candidate]:
    """Every plausible way to tell the assets apart, or the one that the settings give."""
    if given := draft.source.columns.get("asset"):
        return [Candidate(f"one asset for each {given}" if given.columns else str(given), {})]
    merits = dict(list(asset_columns(draft.evidence, draft.free).items())[:_MOST_COLUMNS])
    if state := draft.column_of("state"):
        merits = {
            c: x for c, x in merits.items() if x >= NAMED or not _tells_state(draft, c, state)
        }
    evidence, best = draft.evidence, next(iter(merits), "")
    if best and evidence.profile(best).kind == "words":
        # A few words may be the types of assets that an id tells apart.
        for column in (c for c in merits if c != best and looks_like_id(evidence, c)):
            if (
                evidence.profile(best).distinct
                < evidence.profile(column).distinct
                < evidence.profile(column).filled / 2
            ):
                merits[column] = max(merits[column], merits[best] - 1)
    elif best == "asset":
        return [_by_columns([best], merits[best])]
    found = [_by_columns([column], merit) for column, merit in merits.items()]
    found += _pairs(draft, merits)
    return draft.ranked(
        [*found, *_by_name(draft, is_alone=max(merits.values(), default=0) < NAMED)]
        if draft.shape.is_log
        else found
    )


def asset_columns(evidence: Evidence, columns: Sequence[str]) -> dict[str, float]:
    """The merit of each column that could name the asset, the best first."""
    merits = {c: _merit_of_name(evidence, c) or _merit_of_values(evidence, c) for c in columns}
    merits = {
        column: merit
        - 3 * (1 - evidence.profile(column).filled / max(evidence.sample.height, 1))
        + looks_like_id(evidence, column) * (0.7 if merit >= NAMED else 1)
        for column, merit in merits.items()
        if merit
    }
    return dict(sorted(merits.items(), key=lambda pair: -pair[1]))


def looks_like_id(evidence: Evidence, column: str) -> bool:
    """Whether the values mix letters and digits, or the header has a word such as "number"."""
    is_numbered = mentions(column, term_words("id") - {"name"} | {"code"})
    is_numbered |= simplify(column).endswith(("num", "id"))
    return is_numbered or evidence.profile(column).kind == "id"


def is_fixed_by(one: pl.Series, other: pl.Series, *, if_unique: bool = True) -> bool:
    """Whether each value of `other` always has the same value of `one`, as an asset has a make.

    `if_unique` is the answer where no value of `other` stands twice.
    """
    pairs = pl.DataFrame({"one": one, "other": other}).drop_nulls()
    distinct = pairs["other"].n_unique()
    return pairs.n_unique() == distinct if distinct < pairs.height else if_unique


def _tells_state(draft: Draft, column: str, state: str) -> bool:
    """A reason goes with one state, but an asset goes both down and up."""
    rows = pl.DataFrame(
        {"id": draft.evidence.sample[column], "state": draft.evidence.sample[state]}
    )
    share = pl.len().over("id", "state") / pl.len().over("id")
    return bool(rows.select(share.mean() > 0.9).item())


def _by_columns(columns: list[str], merit: float) -> Candidate:
    each = " and ".join(f'"{column}"' for column in columns)
    return Candidate(
        f"one asset for each {each}", {"columns": {"asset": as_setting(columns)}}, merit
    )


def _merit_of_name(evidence: Evidence, column: str) -> float:
    # A nested document is no id, and a column "Unit" may hold km and miles.
    is_units = evidence.meanings(column, {"unit": frozenset(LIFE_UNIT_OF_WORD)}) == {"unit"}
    if evidence.mostly(column, r"^[\[{]") or (is_units and evidence.mostly(column, r"^\w\w")):
        return 0
    for merit, known in ((6, {"asset"}), (5, ASSET.headers), (4.2, ASSET.fallback_headers)):
        if names_of(column, ASSET) & known:
            return merit
    is_id = mentions(column, _ASSET_WORDS) and not mentions(column, _ATTRIBUTES)
    return NAMED * (is_id and not unit_in_header(column) and _could_be_ids(evidence, column))


def _merit_of_values(evidence: Evidence, column: str) -> float:
    profile, is_id = evidence.profile(column), looks_like_id(evidence, column)
    is_record = mentions(column, _RECORDS) and not mentions(column, _SITES)
    if is_record or mentions(column, _ATTRIBUTES) or unit_in_header(column):
        return 0
    if not _could_be_ids(evidence, column) or 2 * profile.filled <= evidence.sample.height:
        return 0
    is_measure = mentions(column, _MEASURES) or 2 * profile.distinct > profile.filled
    if profile.kind == "number" and not is_id and is_measure:
        return 0
    # The finer of two groupings is likelier to be the assets, and names are likelier than numbers.
    merit = 1 + log(profile.distinct) / 20 - 1.5 * evidence.mostly(column, r"(\p{L}+\s+){3}")
    if profile.kind == "number" and not is_id:
        merit -= 1.2 if evidence.mostly(column, r"^\d$") else 0.5
    return merit + 0.3 * mentions(column, _SITES | {"name"}) if profile.repeats else 0.1 * is_id


def _could_be_ids(evidence: Evidence, column: str) -> bool:
    kind = evidence.profile(column).kind
    if kind == "text":
        return not evidence.mostly(column, r"(\S+\s+){6}|^[\[{]")
    # A spreadsheet makes "5-Apr" of a month and a year. Nor is a link or a colour an id.
    if kind == "id":
        return not evidence.mostly(
            column, rf"^\d\d?-{_MONTH}$|^{_MONTH}-\d\d$|^[\[{{]|://|^#[0-9A-Fa-f]{{6}}$"
        )
    return kind == "words" or (
        kind == "number"
        and evidence.mostly(column, r"^\d+(\.0)?$")
        and not set(evidence.distinct(column)) <= {"0", "1"}
    )


def _pairs(draft: Draft, merits: dict[str, float]) -> Iterator[Candidate]:
    """Assets that are numbered afresh in each site or type, or named in one column of two."""
    evidence, sample, best = draft.evidence, draft.evidence.sample, next(iter(merits), "")
    sites = [c for c in draft.free if re.sub("(id|name)$", "", simplify(c)) in _SITES]
    # "Packing line" is asked about but not taken. A "Failed system" is a part of the asset.
    vague = [c for c in draft.free if "".join(split_header(c)[1:]) in _SITES - {"system"}]
    named = [column for column, merit in merits.items() if merit >= NAMED]

    def is_serial(column: str) -> bool:
        return evidence.mostly(column, r"^(\p{L}* ?#?\d{1,2}|\d{3}|\p{L})$")

    def cross(one: str, other: str) -> bool:
        return not (
            is_fixed_by(sample[one], sample[other]) or is_fixed_by(sample[other], sample[one])
        )

    for pair in combinations([column for column in draft.free if column in named], 2):
        if cross(*pair) and not any(sample[c].null_count() > sample.height / 5 for c in pair):
            are_bare = any(evidence.mostly(column, r"^\d{1,2}$") for column in pair)
            yield _by_columns(list(pair), max(map(merits.__getitem__, pair)) + 2 * are_bare - 1.5)
    for other in named[1:] if best and sample[best].has_nulls() else ():
        if (sample[best].is_null() & sample[other].is_not_null()).any():
            origin = {"columns": best, "otherwise": other}
            meaning = f'one asset for each "{best}", or for "{other}" where that is empty'
            yield Candidate(meaning, {"columns": {"asset": origin}}, merits[best] - 0.5)
    for site in (column for column in sites or vague if best and column != best):
        is_shared = not is_fixed_by(sample[site], sample[best])
        # A file that is sorted by system may show only one in its first rows.
        may_be = is_serial(best) and not draft.is_whole and evidence.profile(site).distinct == 1
        merit = merits[best] + (0.5 if sites and is_shared and is_serial(best) else -0.5)
        # Long numbers are given once, and then show assets that move.
        merit -= MARGIN * evidence.mostly(best, r"^\d{4,}$")
        if (is_shared or may_be) and (
            "fleet" in draft.source.columns or evidence.profile(site).distinct > MOST_WORDS
        ):
            yield _by_columns([site, best], merit)
        elif is_shared or may_be:
            yield Candidate(
                f'one asset for each "{best}" in each "{site}", which is its fleet',
                {"columns": {"asset": best, "fleet": site}},
                merit,
                f'The same "{best}" in another "{site}" may be another asset.',
                code="ids_within_groups",
            )


_MONTH_OR_DAY = r"(?<!\d)(19|20)\d\d[-_.]?(0[1-9]|1[0-2])([-_.]?[0-3]\d)?(?!\d)"
_YEAR = r"(?<![\dA-Za-z])(19|20)\d\d(?!\d)"


def _by_name(draft: Draft, *, is_alone: bool) -> Iterator[Candidate]:
    """The asset as its sheet or file names it, or one asset for the whole log."""
    by_sheet = len(draft.sheets) > 1 and any(map(own_words, draft.sheets))
    where, label = ("sheet", draft.sheets[0]) if by_sheet else ("file", draft.file)
    whole = {"name_of": where}
    name = id_in_name(label, Origin.model_validate(whole))
    period = next((each for each in (_MONTH_OR_DAY, _YEAR) if re.search(each, name)), None)
    # Names such as 2025-01.csv cut one history into periods.
    setting = whole | {"without": period} if period and own_words(name) else whole
    asset = id_in_name(label, Origin.model_validate(setting))
    own, is_numbered = own_words(asset), bool(re.search(r"\d", asset))
    merit = (
        0.1 + is_numbered * (1 + by_sheet) + by_sheet + bool(own & _ASSET_WORDS) if own else -0.5
    )
    said = "No column is recognised as the asset."
    plain = (
        Candidate("", {}, reason=said, code="asset_from_name") if is_alone else Candidate("", {})
    )
    yield replace(
        plain,
        meaning=f"one asset for each {where}",
        source={"columns": {"asset": setting}},
        merit=merit,
        warning=RunWarning("asset_from_name", f"{said} Each {where} is read as one asset's log."),
    )
    if own and period == _YEAR:
        by_year = {"columns": {"asset": whole}}
        yield replace(plain, meaning=f'asset "{name}"', source=by_year, merit=merit - 1)
    single = {"columns": {"asset": {"value": asset if own else "asset"}}}
    is_an_id = bool(own) and is_numbered
    yield replace(plain, meaning="one asset in all", source=single, merit=-1 * is_an_id)


def own_words(name: str) -> set[str]:
    """A name's words, less those that say what the table is or which period it covers."""
    found = {simplify(word) for word in re.findall(r"[^\W\d_]+", name)}
    return found - term_words("generic_name") - {"csv", "xlsx"}


def decide_fleet(draft: Draft) -> None:
    """Keep a column that is named as the fleet. Others that could be one are only offered."""
    if "fleet" not in draft.shape.field_names:
        return
    evidence, origin = draft.evidence, draft.source.columns.get("fleet", Origin())
    assets = draft.text(draft.source.columns.get("asset", False))
    offered = [
        Candidate(f'one fleet for each "{column}"', {"columns": {"fleet": column}}, -1)
        for column in draft.free
        if 1 < evidence.profile(column).distinct <= MOST_WORDS
        and evidence.profile(column).repeats
        and evidence.profile(column).kind in ("words", "id", "text", "number")
        and is_fixed_by(evidence.sample[column], assets)
    ]
    none = Candidate("one fleet", {"columns": {"fleet": False}}, -origin.is_used, is_plain=True)
    meaning = f"one fleet for each {origin}" if origin.value is None else str(origin)
    own = [Candidate(meaning, {"columns": {"fleet": origin.setting}}, is_plain=True)]
    candidates = [*own[: origin.is_used], none, *offered]
    draft.decide("fleet", candidates, is_set="fleet" in draft.given.columns)
