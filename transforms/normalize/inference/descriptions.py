"""Find the columns that say what each order was about.

This comes last and takes only columns that nothing else reads, so it changes no other decision.
"""

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import CODE_FIELDS, OUTAGES
from fleetlife.transforms.normalize.inference.decisions import Draft
from fleetlife.transforms.normalize.inference.evidence import mentions


def find_descriptions(draft: Draft) -> None:
    """Fill `description`, `component`, `position` and `action`, unless the settings speak."""
    if draft.shape is not OUTAGES:
        return
    for field in (each for each in CODE_FIELDS if each.name not in draft.source.columns):
        profiles = {column: draft.evidence.profile(column) for column in draft.free}
        # "3M service" opens like a length of time.
        worded = [c for c, x in profiles.items() if x.kind in ("words", "text", "id", "length")]
        found = [column for (column,) in draft.evidence.choices(field, worded)]
        if field.name == "description":
            # "Equipment description" tells of the asset, and never varies on it.
            hints = header_words("description") | header_words("description_hint")
            found += [c for c in worded if mentions(c, hints) and _varies_on_assets(draft, c)]
            found.sort(key=lambda column: -profiles[column].distinct)
        if found:
            draft.assume({"columns": {field.name: found[0]}})


def _varies_on_assets(draft: Draft, column: str) -> bool:
    assets = draft.text(draft.source.columns.get("asset", False))
    pairs = draft.evidence.sample[column].alias("cell").to_frame().with_columns(assets)
    return pairs.drop_nulls("cell").n_unique() > 1.5 * assets.n_unique()
