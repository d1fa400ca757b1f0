"""A file or a sheet for each asset, with the asset's id in its name and in no column."""

import re

import polars as pl

from fleetlife.schemas.languages import header_words, languages, simplify, term_words
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.shapes.common import ASSET
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize import names
from fleetlife.transforms.normalize.expressions import id_in_name
from fleetlife.transforms.normalize.inference import Context
from fleetlife.transforms.normalize.layouts.stand_ins import StandIn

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
            names.header_words(column)
        )
        and context.evidence.mostly(column, r"^[\w\-/# ]{1,24}$")
        and not context.evidence.mostly(column, r"^\d{1,4}[-/]\w+[-/]\d{2,4}$")
        and not names.life_unit_in(column)
    ]


def _own_words(name: str) -> set[str]:
    return {simplify(word) for word in re.findall(r"[^\W\d_]+", name)} - _GENERIC - {"csv", "xlsx"}
