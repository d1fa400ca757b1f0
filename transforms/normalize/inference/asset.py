"""Find the column that names the asset."""

from collections.abc import Iterator, Sequence

from fleetlife.schemas.languages import header_words, simplify, term_words
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import ASSET
from fleetlife.schemas.units import unit_in_header
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.evidence import Evidence, mentions, names_of

_ASSET_WORDS = ASSET.headers | ASSET.fallback_headers
# With one of these, a header says something about the asset or the work, and names neither.
_ATTRIBUTES = frozenset().union(
    *map(
        header_words, ("fleet", "kind", "kind_fallback", "mode", "mode_fallback", "state", "cost")
    ),
    *map(
        header_words, ("description", "note", "meter", "duration", "labour", "parent_id", "count")
    ),
    term_words("attribute"),
    term_words("person"),
)
_RECORDS = header_words("record_id") | term_words("record")
_GROUPS = term_words("site")
_ID_WORDS = term_words("id")
_MEASURES = term_words("other_number") - _GROUPS - {"route"}
_MONTH = "(Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)"
# Each answer costs a trial reading of the file.
_MOST_RIVALS = 2


def asset_columns(evidence: Evidence, columns: Sequence[str]) -> list[str]:
    """The plausible columns, the likeliest first: by name, or by values if no name is known."""
    named = {column: merit for column in columns if (merit := _merit_of_name(evidence, column))}
    merits = named or {c: merit for c in columns if (merit := _merit_of_values(evidence, c))}

    def order(column: str) -> tuple[bool, int, bool, int]:
        profile = evidence.profile(column)
        return profile.filled > 0, merits[column], looks_like_id(evidence, column), profile.filled

    ranked = sorted(merits, key=order, reverse=True)
    if not named:
        # Beside a column of repeated ids, a few repeated words or numbers are something else.
        return [column for column in ranked if merits[column] == merits[ranked[0]]]
    # "Vehicle speed" is no rival to "Vehicle".
    return ranked[:1] + [c for c in ranked[1:] if merits[c] > 1 or looks_like_id(evidence, c)]


def looks_like_id(evidence: Evidence, column: str) -> bool:
    """Whether the values mix letters and digits, or the header has a word such as "number"."""
    is_numbered = mentions(column, _ID_WORDS) or simplify(column).endswith("num")
    return is_numbered or evidence.profile(column).kind == "id"


def asset_ambiguities(evidence: Evidence, ranked: Sequence[str], file: str) -> Iterator[Ambiguity]:
    """Ask if another column would divide the rows among assets differently."""
    best, *others = ranked
    if simplify(best) == "asset" and best.islower():
        return
    rivals = [c for c in others if evidence.profile(c).distinct > 1 and _differ(evidence, best, c)]
    answers = [
        Answer(meaning=f'one asset for each "{column}"', source={"columns": {"asset": column}})
        for column in (best, *rivals[:_MOST_RIVALS])
    ]
    if not _merit_of_name(evidence, best) and _merit_of_values(evidence, best) < 3:
        whole = {"columns": {"asset": {"value": file}}}
        answers.append(Answer(meaning="the log of a single asset", source=whole))
    if len(answers) > 1:
        yield Ambiguity(
            code="which_asset",
            question=f'Does "{best}" name the asset'
            + (f", or does {in_quotes(rivals[:_MOST_RIVALS])}?" if rivals else "?"),
            column=best,
            samples=evidence.profile(best).examples,
            answers=tuple(answers),
        )


def numbering_ambiguities(
    evidence: Evidence, asset: str, unused: Sequence[str]
) -> Iterator[Ambiguity]:
    """Ask if assets may be numbered afresh in each system or site, so that two share an id."""
    for column in unused:
        if simplify(column).removesuffix("id").removesuffix("name") not in _GROUPS:
            continue
        pairs = evidence.sample.select(evidence.sample[asset], evidence.sample[column])
        profile = evidence.profile(asset)
        is_shared = pairs.drop_nulls().n_unique() > profile.distinct
        # A file that is sorted by system may show only one in its first rows.
        could_be = profile.kind == "number" and evidence.profile(column).distinct == 1
        if is_shared or (could_be and evidence.mostly(asset, r"^\d{1,3}$")):
            yield Ambiguity(
                code="ids_within_groups",
                question=f'Is the same "{asset}" in another "{column}" another asset?',
                column=column,
                samples=evidence.profile(column).examples,
                answers=(
                    Answer(meaning="the same asset", source={"columns": {"fleet": False}}),
                    Answer(
                        meaning=f'one fleet for each "{column}"',
                        source={"columns": {"fleet": column}},
                    ),
                ),
            )
            return


def _merit_of_name(evidence: Evidence, column: str) -> int:
    names = names_of(column, ASSET)
    for merit, known in ((4, {"asset"}), (3, ASSET.headers), (2, ASSET.fallback_headers)):
        if names & known:
            return merit
    is_id = mentions(column, _ASSET_WORDS) and not mentions(column, _ATTRIBUTES)
    return int(is_id and not unit_in_header(column) and _could_be_ids(evidence, column))


def _merit_of_values(evidence: Evidence, column: str) -> int:
    """3 for repeated ids, 2 for other repeated values, 1 for ids that never repeat."""
    if (
        mentions(column, _ATTRIBUTES | _RECORDS)
        or unit_in_header(column)
        or simplify(column) == "id"
    ):
        return 0
    if not _could_be_ids(evidence, column):
        return 0
    profile = evidence.profile(column)
    if 2 * profile.filled < evidence.sample.height:
        return 0
    is_id = looks_like_id(evidence, column)
    is_measure = mentions(column, _MEASURES) or 2 * profile.distinct > profile.filled
    if profile.kind == "number" and not is_id and is_measure:
        return 0
    return 2 + is_id if profile.repeats else int(is_id)


def _could_be_ids(evidence: Evidence, column: str) -> bool:
    kind = evidence.profile(column).kind
    if kind == "text":
        return not evidence.mostly(column, r"(\S+\s+){4}")
    # A spreadsheet makes "5-Apr" of a month and a year.
    if kind == "id":
        return not evidence.mostly(column, rf"^\d\d?-{_MONTH}$|^{_MONTH}-\d\d$")
    return kind == "words" or (kind == "number" and evidence.mostly(column, r"^\d+$"))


def _differ(evidence: Evidence, one: str, other: str) -> bool:
    """False for an id and its name, which group the rows alike."""
    pairs = evidence.sample.select(evidence.sample[one], evidence.sample[other]).drop_nulls()
    return any(pairs.n_unique() > column.n_unique() for column in pairs)
