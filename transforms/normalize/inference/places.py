"""What a file says of places and parts: a register's tree, units that move, and the stores."""

from collections.abc import Iterator
from typing import Any

from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.shapes import ASSET, ASSETS, MOVEMENTS, STOCK_MOVES
from fleetlife.schemas.sources import Origin
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft


def headed(draft: Draft, *ranks: frozenset[str]) -> str | None:
    """The first free column with one of these headers, the earlier ranks first."""
    return next((c for names in ranks for c in draft.free if simplify(c) in names), None)


def stock_moves(draft: Draft, at: Origin) -> Iterator[Candidate]:
    """A part, with words for issues and receipts, or a quantity that has both signs."""
    evidence = draft.evidence
    found = {
        field.name: choices[0][0]
        for field in STOCK_MOVES.fields
        if field.name != "at" and (choices := evidence.choices(field, draft.free))
    }
    movement, quantity = found.get("movement"), found.get("quantity")
    has_words = movement and (
        draft.given.issues or evidence.meanings(movement, MOVEMENTS) & {"issue", "receipt"}
    )
    is_signed = quantity and evidence.values(quantity).str.contains(r"^[-(−]|-$").any()
    # Work orders too may list their parts, with a credit among them.
    is_stores = has_words or (is_signed and not evidence.choices(ASSET, draft.free))
    if draft.given.shape or ("part" in found and is_stores):
        # Codes that nobody has explained would refuse the rows, where their signs are enough.
        is_explained = has_words or not is_signed
        dates = [m.origin for m in draft.moments if found.get("ordered_at") not in m.columns]
        columns: dict[str, Any] = found | {"movement": (is_explained and movement) or False}
        columns["at"] = (at if at in dates or not dates else dates[0]).setting
        yield Candidate(STOCK_MOVES.meaning, {"shape": "stock_moves", "columns": columns}, 8)


def units_and_hosts(draft: Draft) -> dict[str, Any]:
    """The fields of stints that say which unit served where; none unless the file names both."""
    given = {name: each.setting for name, each in draft.given.columns.items()}
    serial = given.get("serial", headed(draft, header_words("serial")))
    position = given.get("position", headed(draft, header_words("position")))
    host = given.get("asset") or headed(draft, ASSET.headers | {"asset"}) or position
    if not serial or not host:
        return {}
    # Units that never move and have no meter are plain stints, each with a life of its own.
    has_meters = "meter_on" in given or headed(draft, header_words("meter_on") | {"meteron"})
    if not (has_meters or "serial" in given or draft.evidence.profile(serial).repeats):
        return {}
    kind = headed(draft, header_words("component") | header_words("part") | {"component"})
    found = {"serial": serial, "asset": host, "position": position != host and position}
    return {name: column or False for name, column in (found | {"component": kind}).items()}


def decide_parent(draft: Draft) -> None:
    """A register's column of parents counts if it names some of the register's own rows."""
    column = draft.shape is ASSETS and headed(draft, header_words("parent"))
    if column and "parent" not in draft.source.columns:
        own = draft.column_of("asset")
        ids = draft.cells[own] if own else draft.text(draft.source.columns["asset"])
        parents = draft.evidence.values(column).str.to_lowercase()
        if parents.is_in(ids.str.strip_chars().str.to_lowercase().implode()).any():
            draft.assume({"columns": {"parent": column}})
