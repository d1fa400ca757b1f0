"""The tree of locations: which are the assets, and whose each record is.

The levels below an asset are its components, so their records become the asset's. Work on a
location above the assets goes to a fleet of its level, where it moves none of their figures.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import ASSETS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted, examples, in_quotes, listed, nearest
from fleetlife.transforms.accounting.expressions import Findings, warning_at_first_row, with_files
from fleetlife.transforms.accounting.identities import folded
from fleetlife.transforms.accounting.views import Views
from fleetlife.transforms.frames import empty
from fleetlife.transforms.normalize.shapes.common import PLACE

_LOCATION, _PARENT, _LEVEL = pl.col("location"), pl.col("parent"), pl.col("level")
_SEPARATORS = ("-", ".", "/", "_", "\\", ">", ":")
# The inputs that name locations, in the order in which they show the level of the assets.
_NAMING = ("meters", "outages", "moves")


@dataclass(frozen=True)
class Hierarchy:
    """The locations, and where the log's records stood before they went to their assets.

    Attributes:
        tree: Each `location` with its `parent`, `level`, `level_name`, `needs` and `path` from the
            top. At or below an asset it has that `asset`, and below one a `component`.
        placed: A view of each record's source row, `asset` and `location`.
    """

    tree: pl.DataFrame
    placed: str


def find_tree(
    views: Views,
    given: Mapping[str, str],
    aliases: pl.DataFrame,
    files: pl.DataFrame,
    settings: Settings,
    found: Findings,
) -> pl.DataFrame | None:
    """The `Hierarchy.tree` of the accounts' inputs; None if no location has a parent."""
    register = views.query(f"FROM {given['assets']}") if "assets" in given else empty(ASSETS.table)
    uses = pl.concat(
        views.query(
            f"SELECT asset AS location, {rank} AS rank, count(*) AS rows FROM {given[name]} "
            f"{'WHERE NOT on_shelf' * (name == 'moves')} GROUP BY 1"
        )
        for rank, name in enumerate(_NAMING)
        if name in given
    )
    nodes = _stated(with_files(register, files), dict(aliases.rows()), settings, found)
    nodes = _with_implied(nodes, uses["location"].unique(), settings, found)
    if not nodes["parent"].count():
        for name in (name for name in ("asset_level", "needs") if getattr(settings, name)):
            message = (
                f"`{name}` is not used, since no location has a parent. Give the register a "
                'column `parent`, or say how the ids are divided, as location_separator = "-".'
            )
            found.warnings.append(RunWarning("no_hierarchy", message))
        return None
    tree = _with_assets(_with_paths(nodes), uses, settings, found)
    return _with_needs(_with_components(tree), settings, found)


def _stated(
    register: pl.DataFrame, aliases: dict[str, str], settings: Settings, found: Findings
) -> pl.DataFrame:
    """Each location of the register, as its latest row has it."""
    rows = register.rename({"asset": "location"}).with_columns(_PARENT.replace(aliases))
    if rows["parent"].count() and settings.fold_ids:
        ids = rows.select(folded(_LOCATION).alias("key"), "location").unique("key", keep="none")
        respelt = folded(_PARENT).replace_strict(ids["key"], ids["location"], default=_PARENT)
        rows = rows.with_columns(parent=respelt)
    known = rows["location"]
    unknown = rows.filter(~_PARENT.is_in(known.implode())).sort(PLACE)
    for row in unknown.head(1).to_dicts():
        more = f" So it is in {counted(unknown.height - 1, 'more row')}." * (unknown.height > 1)
        raise InputError(
            f'{_place_of(row)}: the parent "{row["parent"]}" of "{row["location"]}" is not in the '
            f'register; did you mean "{nearest(row["parent"], known)}"?{more} Correct it, or add a '
            "row for it. If the column names no locations, set columns.parent = false."
        )
    moved = rows.filter(_PARENT.drop_nulls().n_unique().over("location") > 1)
    if count := moved["location"].n_unique():
        message = (
            f"The register gives several parents for {examples(moved['location'])}. Each counts "
            "under its latest, with all its history."
        )
        found.warnings.append(warning_at_first_row("parent_changed", message, None, moved, count))
    return (
        rows.sort(_PARENT.is_not_null(), "in_service_at", *PLACE)
        .unique("location", keep="last")
        .select("location", "parent", "level_name", "needs", "file", "sheet", "row_number")
    )


def _place_of(row: dict[str, object]) -> str:
    return ", ".join(str(x) for x in (row["file"], row["sheet"], f"row {row['row_number']}") if x)


def _above(separator: str) -> pl.Expr:
    """An id without its last part; NULL if it has only one."""
    return _LOCATION.str.extract(rf"^(.*\S)\s*{pl.escape_regex(separator)}.+$")


def _with_implied(
    nodes: pl.DataFrame, used: pl.Series, settings: Settings, found: Findings
) -> pl.DataFrame:
    """Add the ids that the register lacks, and the parents that ids such as NTH-CW-PA imply."""
    listed_ids, is_stated = nodes["location"], nodes["parent"].count() > 0
    nodes = nodes.join(used.to_frame(), "location", "full", coalesce=True)

    def separator_among(parents: pl.Series) -> str | None:
        """That by which most ids, or most of those with records, have one of these parents."""
        if settings.location_separator is not None or parents.is_empty():
            return None
        for separator in _SEPARATORS:
            if not nodes["location"].str.contains(separator, literal=True).any():
                continue
            has_parent = _above(separator).is_in(parents.implode()).fill_null(False)
            if any(ids.select(has_parent.mean() > 0.5).item() for ids in (nodes, used.to_frame())):
                return separator
        return None

    separator = settings.location_separator or separator_among(listed_ids)
    if not separator:
        if not is_stated and (likely := separator_among(nodes["location"])):
            found.ambiguities.append(_ask_separator(nodes, likely))
        return nodes
    above = _above(separator)
    is_open = _PARENT.is_null() & ~(_LOCATION.is_in(listed_ids.implode()) & is_stated)
    is_allowed = above.is_in(listed_ids.implode()) | bool(settings.location_separator)
    while True:
        nodes = nodes.with_columns(
            parent=pl.when(is_open, is_allowed).then(above).otherwise(_PARENT)
        )
        new = nodes.select(location=_PARENT.drop_nulls().unique()).join(nodes, "location", "anti")
        if new.is_empty():
            return nodes
        nodes = pl.concat([nodes, new], how="diagonal")


def _ask_separator(nodes: pl.DataFrame, separator: str) -> Ambiguity:
    pairs = nodes.select(_LOCATION, parent=_above(separator)).sort("location")
    child, parent = pairs.filter(_PARENT.is_in(_LOCATION.implode())).row(0)
    return Ambiguity(
        code="location_ids",
        question=f'Is "{child}" a part of "{parent}", and so on for the other ids?',
        answers=(
            Answer(meaning="separate assets", settings={"location_separator": False}),
            Answer(
                meaning="locations within locations", settings={"location_separator": separator}
            ),
        ),
        always_ask=True,
    )


def _with_paths(nodes: pl.DataFrame) -> pl.DataFrame:
    """Walk down from the top. What the walk never reaches hangs from a loop."""
    levels = [nodes.filter(_PARENT.is_null()).with_columns(path=pl.concat_list("location"))]
    while levels[-1].height:
        children = nodes.join(levels[-1].select("path", parent="location"), "parent")
        levels.append(children.with_columns(pl.concat_list("path", "location")))
    tree = pl.concat(levels)
    if tree.height < nodes.height:
        lost = nodes.join(tree, "location", "anti").sort("location")
        parents, walk = dict(lost["location", "parent"].rows()), [lost["location"][0]]
        while walk.count(walk[-1]) == 1:
            walk.append(parents[walk[-1]])
        loop = walk[walk.index(walk[-1]) :]
        last = lost.filter(_LOCATION.is_in(loop)).sort("row_number").row(-1, named=True)
        raise InputError(
            f"{_place_of(last)}: the parents go round in a loop ({' in '.join(loop)}). Correct one "
            "of them; a location at the top has an empty parent."
        )
    return tree.with_columns(level=pl.col("path").list.len().cast(pl.Int64)).sort("location")


def ancestry(tree: pl.DataFrame) -> pl.DataFrame:
    """Each `location` beside itself and each `ancestor`, from the top down."""
    return tree.select("location", ancestor="path").explode("ancestor")


def _is_at(level: str) -> pl.Expr:
    """Whether a location is of a level, which is given by its number or its name."""
    if level.isdecimal():
        return _LEVEL.cast(pl.String) == level
    return folded(pl.col("level_name")).eq_missing(folded(pl.lit(level)))


def _level_keys(tree: pl.DataFrame) -> dict[int, str]:
    """What a setting should call each level: its name, if that fits it and no other."""
    name = pl.col("level_name")
    is_own = (name.n_unique().over("level") == 1) & (_LEVEL.n_unique().over("level_name") == 1)
    is_name = is_own & name.str.contains(r"\D")
    keys = pl.when(is_name).then(name).otherwise(_LEVEL.cast(pl.String))
    return dict(tree.select(_LEVEL, key=keys).unique().sort("level", "key").rows())


def _with_assets(
    tree: pl.DataFrame, uses: pl.DataFrame, settings: Settings, found: Findings
) -> pl.DataFrame:
    """Add each location's `asset`: the highest on its path that is of the assets' level."""
    levels, keys = settings.asset_level, _level_keys(tree)
    for level in (each for each in levels if tree.filter(_is_at(each)).is_empty()):
        known = dict.fromkeys([*map(str, keys), *tree["level_name"].drop_nulls().unique().sort()])
        raise SettingsError(
            f'`asset_level` names "{level}", which is no level of the hierarchy. Choose among '
            f"{in_quotes(known, most=20)}."
        )
    if not levels:
        tally = uses.join(tree, "location").group_by("rank", "level").agg(pl.sum("rows"))
        likeliest = tally.sort("rank", -pl.col("rows"), "level")["level"].to_list() or [max(keys)]
        levels = (str(likeliest[0]),)
        found.ambiguities.append(_ask_level(tree, keys, likeliest[0]))
    chosen = tree.filter(pl.any_horizontal(map(_is_at, levels)))["location"]
    owners = (
        ancestry(tree)
        .filter(pl.col("ancestor").is_in(chosen.implode()))
        .group_by("location")
        .agg(asset=pl.first("ancestor"))
    )
    # A branch that ends before it reaches that depth ends in an asset.
    is_leaf = ~_LOCATION.is_in(_PARENT.drop_nulls().implode())
    by_depth = all(each.isdecimal() for each in settings.asset_level)
    is_lone = is_leaf & (by_depth | pl.col("level_name").is_null())
    return tree.join(owners, "location", "left", maintain_order="left").with_columns(
        asset=pl.coalesce("asset", pl.when(is_lone).then(_LOCATION))
    )


def _ask_level(tree: pl.DataFrame, keys: dict[int, str], taken: int) -> Ambiguity:
    def answer(level: int) -> Answer:
        ids, key = tree.filter(level=level)["location"], keys[level]
        return Answer(
            meaning=f"{counted(len(ids), 'asset')}, such as {ids[0]}",
            settings={"asset_level": int(key) if key.isdecimal() else key},
        )

    nearby = sorted(keys, key=lambda level: (abs(level - taken), level))[:4]
    return Ambiguity(
        code="asset_level",
        question=f"The locations have {len(keys)} levels. Which is that of the assets? Those "
        "below it are their components.",
        answers=tuple(map(answer, nearby)),
        always_ask=True,
    )


def _with_components(tree: pl.DataFrame) -> pl.DataFrame:
    """Name each location below an asset alike on every asset, so that their lives are pooled.

    The `component` is what its id adds to its parent's, as SEAL, or else its level's name. Its
    `position` holds the levels between, and a number where a parent has several of one name.
    """
    rest = _LOCATION.str.strip_prefix(_PARENT)
    suffix = pl.when(rest != _LOCATION).then(rest.str.extract(r"^[\W_]+(.+)$"))
    worded = pl.when(suffix.str.contains(r"\D")).then(suffix)
    name = pl.coalesce(worded, "level_name", suffix, _LOCATION)
    twins = ("parent", "component")
    below = (
        tree.filter(pl.col("asset") != _LOCATION)
        .with_columns(component=name)
        .with_columns(twin=pl.when(pl.len() > 1).then(pl.int_range(1, pl.len() + 1)).over(twins))
    )
    words = below.select("component", "twin", ancestor="location")
    between = pl.when(pl.col("ancestor") != _LOCATION).then("component")
    step = pl.concat_str(between, "twin", separator=" ", ignore_nulls=True)
    parts = (
        ancestry(below)
        .join(words, "ancestor", maintain_order="left")
        .with_columns(step=step)
        .group_by("location")
        .agg(pl.last("component"), position=pl.col("step").str.join(" ").str.strip_chars())
        .with_columns(pl.col("position").replace("", None))
    )
    return tree.join(parts, "location", "left", maintain_order="left")


def _with_needs(tree: pl.DataFrame, settings: Settings, found: Findings) -> pl.DataFrame:
    """Add `children`, and complete `needs` from the settings. Ask if nothing gives any."""
    children = tree.group_by(location="parent").agg(children=pl.len())
    tree = tree.join(children, "location", "left", maintain_order="left").with_columns(
        pl.col("children").fill_null(0)
    )
    needs, is_above = pl.col("needs"), pl.col("asset").is_null()
    if not settings.needs and not tree["needs"].count():
        found.ambiguities += _ask_needs(tree)
    # A name says more than a number, so it comes first.
    for level, count in sorted(settings.needs.items(), key=lambda pair: pair[0].isdecimal()):
        if tree.filter(_is_at(level)).is_empty():
            raise SettingsError(
                f'`needs` names "{level}", which is no level of the hierarchy. Choose among '
                f"{in_quotes(_level_keys(tree).values())}."
            )
        wanted = pl.col("children") if count == "all" else pl.lit(count)
        tree = tree.with_columns(needs.fill_null(pl.when(_is_at(level)).then(wanted)))
    for applies, why in (
        (is_above & (needs > pl.col("children")), "it exceeds the children, so all are needed"),
        (
            ~is_above & (needs < pl.col("children")),
            "an asset is down with any component. To count the spares, lower `asset_level`",
        ),
    ):
        if (ids := tree.filter(applies)["location"]).len():
            message = f"`needs` is not used for {listed(ids)}: {why}."
            found.warnings.append(RunWarning("needs_unused", message, count=len(ids)))
    return tree.with_columns(pl.when(is_above, needs < pl.col("children")).then(needs))


def _ask_needs(tree: pl.DataFrame) -> Iterator[Ambiguity]:
    """Of the level at which most assets have their parent."""
    assets = tree.filter(asset=_LOCATION).select(location="parent")
    groups = tree.join(assets, "location").filter(pl.col("children") > 1).sort("location")
    for level in groups["level"].mode().sort().tail(1):
        key, example = _level_keys(tree)[level], groups.filter(level=level).row(0, named=True)
        size = example["children"]
        fewer = (
            Answer(meaning=f"up with {count} of them", settings={"needs": {key: count}})
            for count in dict.fromkeys((size - 1, max(size - 2, 1), 1))
        )
        yield Ambiguity(
            code="needs",
            question=f'"{example["location"]}" has {size} children. How many must be up for it, '
            "and the others of its level, to work?",
            answers=(Answer(meaning="down when any is", settings={"needs": {key: "all"}}), *fewer),
            always_ask=True,
        )


def lift_records(views: Views, given: dict[str, str], tree: pl.DataFrame) -> None:
    """Give the views of the `outages`, `assets` and `meters` to their assets, in place."""
    log = given["outages"]
    worked = views.query(f"SELECT DISTINCT asset FROM {log} WHERE kind <> 'ignored'")["asset"]
    is_above, asset = pl.col("asset").is_null(), pl.col("asset")
    is_worked = (is_above & _LOCATION.is_in(worked.implode())).any().over("level")
    owners = tree.select(
        "location",
        owner=asset.fill_null(pl.when(is_worked).then(_LOCATION)),
        own_fleet=pl.when(is_above).then(pl.format("(level {})", "level")),
        part="component",
        side="position",
    ).drop_nulls("owner")
    joined = f"AS records JOIN {views.holding(owners)} ON location = asset"
    moved = "owner AS asset, coalesce(own_fleet, fleet) AS fleet"
    given["outages"] = views.view(
        f"SELECT records.* REPLACE ({moved}, coalesce(component, part) AS component, "
        f'coalesce("position", side) AS "position"), location FROM {log} {joined}'
    )
    if register := given.get("assets"):
        # A component's row stands in for its asset's, if the register has none.
        given["assets"] = views.view(
            f"SELECT records.* REPLACE ({moved}) FROM {register} {joined} "
            f"WHERE owner = location OR owner NOT IN (SELECT asset FROM {register})"
        )
    if meters := given.get("meters"):
        read = views.query(f"SELECT DISTINCT asset FROM {meters}")["asset"]
        given["meters"] = views.view(
            "SELECT records.* REPLACE (owner AS asset, coalesce(meter_name, part) AS meter_name) "
            f"FROM {meters} AS records JOIN {views.holding(_meters(tree, read))} ON source = asset"
        )


def _meters(tree: pl.DataFrame, read: pl.Series) -> pl.DataFrame:
    """The `source` of each `owner`'s readings: itself, or the nearest above, or its components."""
    is_read = pl.col("source").is_in(read.implode())
    assets = tree.filter(asset=_LOCATION)
    inherited = (
        ancestry(assets)
        .select(owner="location", source="ancestor")
        .filter(is_read)
        .unique("owner", keep="last")
    )
    parts = tree.drop_nulls("component").select(owner="asset", source="location", part="component")
    return pl.concat([inherited, parts.join(inherited, "owner", "anti")], how="diagonal")
