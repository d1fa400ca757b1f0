"""Which asset and which fleet each record means: spellings, cells that list several, and blanks."""

from collections.abc import Mapping

import polars as pl

from fleetlife.schemas.languages import term_words
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings import SplitIds
from fleetlife.schemas.shapes import ASSETS, CORRECTIONS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes, listed
from fleetlife.transforms.accounting.expressions import DEFAULT_FLEET, Findings
from fleetlife.transforms.accounting.views import Views
from fleetlife.transforms.frames import empty

_ASSET = pl.col("asset")


def blank_fleet(views: Views, by_shape: Mapping[str, str], files: pl.DataFrame) -> str:
    """The fleet of the records that name none: "all", unless a cell has taken that name."""
    by_setting = files.filter(pl.col("mapping").str.contains(f"always '{DEFAULT_FLEET}'"))
    named = f"lower(fleet) = '{DEFAULT_FLEET}' AND load_id NOT IN {by_setting['load_id'].to_list()}"
    is_taken = any(views.rows(f"FROM {view} WHERE {named} LIMIT 1") for view in by_shape.values())
    return "(blank)" if is_taken else DEFAULT_FLEET


def fold_asset_ids(views: Views, by_shape: Mapping[str, str], found: Findings) -> dict[str, str]:
    """Take ids that differ only in letter case, spacing or a number's zeros for one asset.

    The spelling is the register's, or else an alias's, or else the commonest.

    Args:
        by_shape: The view of each shape that has assets.

    Returns:
        Their views with those spellings; nothing, if no id changes.
    """
    uses = [
        views.query(
            f"SELECT fleet, asset, count(*) AS len, {name == ASSETS.name} AS listed, "
            # Only a number's spelling depends on its file.
            "CASE WHEN asset < ':' THEN load_id END AS load_id "
            f"FROM {view} GROUP BY 1, 2, 5"
        )
        for name, view in by_shape.items()
    ]
    corrections = by_shape.get(CORRECTIONS.name)
    edits = views.query(f"FROM {corrections}") if corrections else empty(CORRECTIONS.table)
    amended = edits.filter(field="asset").group_by("fleet", "load_id", asset="same_as").len()
    uses.append(amended.with_columns(listed=False))
    renames = _renames(uses, edits.filter(action="alias"))
    if renames.is_empty():
        return {}
    spellings = views.holding(renames.select(was="asset", spelling="spelling"))

    def respelt(view: str, column: str) -> str:
        return views.view(
            f"SELECT records.* REPLACE (coalesce(spelling, {column}) AS {column}) "
            f"FROM {view} AS records LEFT JOIN {spellings} ON was = {column}"
        )

    changed = {name: respelt(view, "asset") for name, view in by_shape.items()}
    if corrections:
        changed[CORRECTIONS.name] = respelt(changed[CORRECTIONS.name], "same_as")
    pairs = listed((f'"{old}" is "{new}"' for old, new in renames.iter_rows()), most=10)
    message = (
        f"Ids that differ only in case, spacing or a number's zeros are one asset: {pairs}. To "
        "keep them apart, list each in the register or set fold_ids = false."
    )
    found.warnings.append(RunWarning("ids_folded", message, count=renames.height))
    return changed


def folded(ids: pl.Expr) -> pl.Expr:
    """Ids without case or spacing. A space between digits is kept: bay 1 11 is not bay 11 1."""
    text = ids.str.normalize("NFKC").str.to_lowercase()
    return text.str.replace_all(r"(\d)\s+(\d)", "${1}\0${2}").str.replace_all(r"\s", "")


def _bare(ids: pl.Expr) -> pl.Expr:
    """Folded ids, where 00004101 and 4101.0 are 4101: exports add and drop such zeros."""
    return folded(ids).str.replace(r"^0*(\d+)(?:[.,]0{1,2})?$", "${1}")


def _renames(uses: list[pl.DataFrame], aliases: pl.DataFrame) -> pl.DataFrame:
    """Each `asset` that is to change, and its new `spelling`.

    `uses` count the rows of each fleet and asset, and say whether they are `listed` in a register.
    """
    targets = aliases.group_by("fleet", "load_id", asset="same_as").len()
    uses = [*uses, targets.with_columns(listed=False)]
    fleet, key = pl.col("fleet"), pl.col("key")
    # What an alias already joins is left to it, or it would become an alias of itself.
    joined = aliases.filter(_bare(_ASSET) == _bare(pl.col("same_as")))["asset"]
    registered = key.filter("listed").n_unique().over("bare")
    # One export writes a number in one way, so where a file has 007 and 7 they are two assets.
    is_one = (registered == 1) | (key.n_unique().over("bare", "load_id").max().over("bare") == 1)
    spellings = (
        pl.concat(uses, how="diagonal_relaxed")
        .filter(_ASSET.is_not_null(), ~_ASSET.is_in(joined.implode()))
        .with_columns(key=folded(_ASSET), bare=_bare(_ASSET))
        .filter(_ASSET.n_unique().over("bare") > 1)
        .with_columns(
            key=pl.when(is_one, registered < 2).then("bare").otherwise(key),
            is_target=_ASSET.is_in(aliases["same_as"].implode()),
            is_aliased=_ASSET.is_in(aliases["asset"].implode()),
        )
    )

    def several(condition: str) -> pl.Expr:
        return _ASSET.filter(condition).n_unique() > 1

    # Each fleet has a spelling of its own: these are namesakes, not one asset.
    namesakes = ~fleet.has_nulls() & (pl.struct(fleet, _ASSET).n_unique() == fleet.n_unique())
    return (
        spellings.filter(~(several("listed") | several("is_aliased") | namesakes).over("key"))
        .group_by("key", "asset")
        .agg(pl.col("listed", "is_target").any(), pl.sum("len"))
        .sort("listed", "is_target", "len", "asset", descending=[True, True, True, False])
        .select(_ASSET, spelling=_ASSET.first().over("key"))
        .filter(pl.col("spelling") != _ASSET)
        .sort("spelling", "asset")
    )


_SEPARATOR = rf"\s*[,;|&+/\n，、；]\s*|\s(?i:{'|'.join(sorted(term_words('and')))})\s"


def split_lists(
    views: Views,
    inputs: Mapping[str, str],
    aliases: pl.DataFrame,
    which: SplitIds | None,
    found: Findings,
) -> str:
    """Give each asset in a cell such as "SC-1, SC-2" a record, with an equal share of the cost.

    Args:
        inputs: The view of the `outages`, and any of `assets` and `meters`, whose ids are whole.
        aliases: The final id, `same_as`, of each aliased `asset`.
        which: The setting `split_ids`. Unset, clear lists are split and the others asked about.
    """
    log = inputs["outages"]
    ids = pl.concat(
        views.query(f"SELECT DISTINCT asset, {name == 'outages'} AS may_list FROM {inputs[name]}")
        for name in inputs.keys() & {"outages", "assets", "meters"}
    )
    parts = _possible_lists(ids, aliases)
    if parts.is_empty() or which == "none":
        return log
    doubtful = parts.filter(~pl.col("is_clear"))["cell"].unique(maintain_order=True)
    parts = parts.filter(pl.col("is_clear") | (which == "all"))
    split = views.view(
        "SELECT log.* REPLACE (coalesce(parts.asset, log.asset) AS asset, "
        "cost / coalesce(size, 1) AS cost, CASE WHEN size IS NULL THEN meter END AS meter) "
        f"FROM {log} AS log LEFT JOIN {views.holding(parts)} AS parts ON cell = log.asset"
    )
    cells = parts["cell"].unique(maintain_order=True)
    message = (
        f"These cells list several assets: {in_quotes(cells, most=5)}. Each asset has the outage, "
        "and a share of the cost. If a cell is one id, list it in the register, or set "
        'split_ids = "none".'
    )
    question = Ambiguity(
        code="asset_lists",
        question=f"Does a cell such as {in_quotes(doubtful, most=3)} name one asset, or several?",
        answers=(
            Answer(meaning="the name of one asset", settings={"split_ids": "clear"}),
            Answer(meaning="a list of assets", settings={"split_ids": "all"}),
        ),
    )
    if len(cells):
        found.warnings.append(RunWarning("asset_lists", message, count=len(cells)))
    if len(doubtful) and not which:
        found.ambiguities.append(question)
    return split


def _possible_lists(ids: pl.DataFrame, aliases: pl.DataFrame) -> pl.DataFrame:
    """Each `asset` of each `cell` that may be a list, with the list's `size`, and if it `is_clear`.

    The signs of a list are parts that stand alone elsewhere, and parts that differ only in their
    digits. "Pump 3, north" has neither.
    """
    cell, part, alone = pl.col("cell"), pl.col("part"), pl.col("alone")
    known = (
        pl.concat([aliases.rename({"same_as": "alone"}), ids.select("asset", alone="asset")])
        .sort("asset", maintain_order=True)
        .select(alone, key=_bare(_ASSET))
        .unique("key", keep="first")
    )
    form = folded(part).str.replace_all(r"\d+", "0")
    are_alike = (form.n_unique() == 1) & form.str.contains("0").all()
    are_known, is_any_known = ~alone.has_nulls(), alone.count() > 0
    # Line 1/Filler is a path, and 12/3 or 1,5 a number.
    is_path, is_number = cell.str.contains("/").all(), cell.str.contains(r"^[\d,/]+$").all()
    is_possible = (
        pl.when(is_path).then(are_alike & is_any_known).otherwise(are_alike | is_any_known)
    )
    is_clear = (are_known | (are_alike & is_any_known)) & ~is_number
    return (
        ids.filter(_ASSET.str.contains(_SEPARATOR))
        .filter(pl.col("may_list").all().over("asset"))
        .select(cell="asset", part=_ASSET.str.replace_all(_SEPARATOR, ",").str.split(","))
        .explode("part")
        .with_columns(part.str.strip_chars(), key=_bare(part))
        .filter(part != "")
        .join(known, "key", "left")
        .sort("cell", "part")
        .with_columns(asset=pl.coalesce(alone, part.first().over("key")))
        .unique(["cell", "asset"], keep="first", maintain_order=True)
        .filter(((pl.len() > 1) & is_possible).over("cell"))
        .select(cell, _ASSET, size=pl.len().over("cell"), is_clear=is_clear.over("cell"))
    )
