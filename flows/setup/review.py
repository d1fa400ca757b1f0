"""The review of the dictionary: a log's phrases by the cost that they carry, and edits to them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from fleetlife.flows.setup.draft import Draft
from fleetlife.flows.setup.samples import SourceSample
from fleetlife.flows.sources.dictionary_file import dictionary_path, load_dictionary
from fleetlife.schemas.errors import InputError, SettingsError, WorkspaceError
from fleetlife.schemas.shapes import OUTAGES
from fleetlife.schemas.tables.codes import VOCABULARY
from fleetlife.transforms.coding.coder import Coder
from fleetlife.transforms.coding.dictionary import Entry, as_csv, checked, meanings, with_entries
from fleetlife.transforms.coding.mining import MOST_TEXTS, mine
from fleetlife.transforms.normalize.shapes.common import completed
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.layout import lacks_columns
from fleetlife.warehouse.workspace import Workspace

# More phrases than anyone reviews at a sitting.
_MOST_PHRASES = 100
_LONGEST_EXAMPLE = 80


def by_component_if_apt(draft: Draft, samples: Sequence[SourceSample]) -> Draft:
    """With `analyse_by`, if the logs say what each order was about and name no failure mode."""
    readings = [reading for each in samples for reading in each.readings]
    filled = {
        c.name
        for x in readings
        for c in x.validation.accepted
        if c.name in x.mapping.origins and c.count()
    }
    is_apt = filled & {"description", "component", "parent", "serial"} and not {"mode"} & filled
    if not is_apt or "analyse_by" in draft.values:
        return draft
    return draft.with_settings({"analyse_by": "component"}, None)


def save_dictionary(draft: Draft) -> Draft:
    """Lay the draft's entries over the file as it now is. Gives the draft without them."""
    if draft.entries:
        path, (entries, unused) = dictionary_path(draft.settings), load_dictionary(draft.settings)
        if unused:
            raise SettingsError(
                f"{path} is another kind of file, and was not overwritten. Name a file for the "
                'phrases in the settings, as dictionary = "phrases.csv".'
            )
        try:
            write_atomically(path, as_csv(with_entries(entries, draft.entries)), keep_mode=True)
        except OSError as error:
            raise SettingsError(f"Cannot write {path}: {error.strerror}.") from None
    return replace(draft, entries=())


class Review:
    """Keeps the vocabulary and the last list, since most changes on the page alter neither."""

    def __init__(self) -> None:
        self._orders = self._dictionary = self._vocabulary = self._phrases = pl.DataFrame()

    def view(self, draft: Draft, samples: Sequence[SourceSample]) -> dict[str, Any] | None:
        """What the page shows; None if no order needs its text for a component."""
        wanted = [
            c
            for c in OUTAGES.table.columns
            if c.name in ("description", "component", "cost", "kind")
        ]
        logs = (x for each in samples for x in each.readings if x.mapping.shape is OUTAGES)
        orders = pl.concat(
            completed(rows, tuple(wanted))
            for rows in (pl.DataFrame(), *(x.validation.accepted for x in logs))
        )
        orders = orders.filter(
            pl.col("component").is_null(), pl.col("kind") != "ignored"
        ).drop_nulls("description")
        if orders.is_empty():
            return None
        try:
            dictionary = with_entries(load_dictionary(draft.settings)[0], draft.entries)
        except InputError as error:
            return {"problem": str(error)}
        if not orders.equals(self._orders):
            self._vocabulary = _vocabulary(draft, orders, dictionary)
        if not (orders.equals(self._orders) and dictionary.equals(self._dictionary)):
            self._phrases = _phrases(orders, Coder(dictionary, self._vocabulary))
            self._orders, self._dictionary = orders, dictionary
        coded = self._phrases.drop_nulls("phrase")
        return {
            "file": draft.settings.dictionary,
            "orders": orders.height,
            "coded": coded["orders"].sum(),
            "total": coded.height,
            "rows": coded.head(_MOST_PHRASES).to_dicts(),
        }

    def edited(self, draft: Draft, phrases: Iterable[str], patch: dict[str, Any]) -> Draft:
        """Accept phrases, with any other `component` or `system`; or `ignore` their words."""
        rows, entries = self._phrases.drop_nulls("phrase"), []
        listed, systems = (
            {x["phrase"]: x for x in rows.to_dicts()},
            dict(rows["component", "system"].rows()),
        )
        matches = dict(self._dictionary.filter(field="component")["phrase", "match"].rows())
        for phrase in phrases:
            name = " ".join(str(patch.get("component") or listed[phrase]["component"]).split())
            # A phrase that is merged into another component joins its system.
            system = patch.get("system") or systems.get(name, listed[phrase]["system"])
            entry: Entry = {"phrase": phrase, "field": "component", "value": name}
            entry |= {"system": system and str(system), "match": matches.get(phrase, "subject")}
            if patch.get("ignore"):
                entry |= {"field": "ignore", "value": None, "system": None, "match": None}
            entries.append(tuple(checked(entry).values()))
        return replace(draft, entries=(*draft.entries, *entries))


def _vocabulary(draft: Draft, orders: pl.DataFrame, dictionary: pl.DataFrame) -> pl.DataFrame:
    """The workspace's, which the runs will use; or else one mined from these orders."""
    with suppress(WorkspaceError), Workspace(draft.workspace).read() as warehouse:
        if not lacks_columns(warehouse) and (stored := warehouse.select(VOCABULARY)).height:
            return stored
    texts = orders.group_by(text="description").agg(orders=pl.len())
    return mine(
        texts.sort(-pl.col("orders").cast(int), "text").head(MOST_TEXTS), meanings(dictionary)
    )


def _phrases(orders: pl.DataFrame, coder: Coder) -> pl.DataFrame:
    """Each phrase with its component and its costliest order's text, the costliest first."""
    codes = coder.code(orders["description"].unique())
    coded = orders.select("cost", text="description").join(codes, "text")
    return (
        coded.sort("cost", "text", descending=True, nulls_last=True)
        .group_by("phrase")
        .agg(
            pl.first("component", "system", "coded_by"),
            pl.sum("cost"),
            example=pl.first("text").str.head(_LONGEST_EXAMPLE),
            orders=pl.len(),
        )
        .sort("cost", "orders", "phrase", descending=[True, True, False])
    )
