"""Give the log's new texts their codes, from stored inputs that stand from night to night."""

import hashlib
from typing import Any

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.flows.sources.dictionary_file import load_dictionary
from fleetlife.schemas.tables.codes import CLASSIFIER_WEIGHTS, CODERS, TEXT_CODES, VOCABULARY
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.coding.classifier import Classifier, learn
from fleetlife.transforms.coding.coder import Coder
from fleetlife.transforms.coding.dictionary import meanings
from fleetlife.transforms.coding.mining import MOST_TEXTS, mine
from fleetlife.transforms.frames import from_rows
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.loads import CURRENT_LOADS

# The coder takes about a kilobyte for each.
_TEXTS_AT_ONCE = 200_000
# More would slow the training, and teach it little.
_MOST_LESSONS = 10_000
_RECORDS = f"FROM store.outage_records SEMI JOIN ({CURRENT_LOADS}) USING (load_id)"
_ANY_TEXT = f"{_RECORDS} WHERE coalesce(description, component, action) IS NOT NULL LIMIT 1"
_COUNTS = """
    SELECT count(description), count(description) FILTER (component IS NOT NULL) FROM outage_records
"""
_NEW_TEXTS = f"""
    SELECT DISTINCT text FROM (
        SELECT unnest([description, component, action]) AS text {_RECORDS} WHERE passes_where
    ) ANTI JOIN store.text_codes USING (text)
    WHERE text IS NOT NULL
"""
# Both samples go by a hash, so that they do not depend on the order of the rows.
_TO_MINE = f"""
    SELECT description AS text, count(*) AS orders FROM outage_records
    WHERE description IS NOT NULL AND kind <> 'ignored'
    GROUP BY 1 ORDER BY md5_number_lower(text) / orders, text LIMIT {MOST_TEXTS}
"""
_TO_LEARN = f"""
    SELECT description AS text, component FROM outage_records
    WHERE description IS NOT NULL AND component IS NOT NULL
    ORDER BY md5_number_lower(concat(asset, started_at, description)), text, component
    LIMIT {_MOST_LESSONS}
"""


def code_texts(build: Build, release: str, retrain: bool = False) -> list[RunWarning]:
    """Bring `store.text_codes` up to date. Only new texts are coded, unless an input has changed.

    Args:
        release: A digest of the installed code.
        retrain: Whether to mine the vocabulary and train the classifier again.
    """
    warehouse = build.warehouse
    dictionary, warnings = load_dictionary(build.settings)
    if not warehouse.rows(_ANY_TEXT):
        return warnings
    [(described, coded)] = warehouse.rows(_COUNTS)
    stored = {row["coder"]: row for row in warehouse.select(CODERS).to_dicts()}
    made: dict[str, dict[str, Any]] = {}

    def is_due(coder: str, orders: int) -> bool:
        """One that has come to nothing so far is tried again, once the log has doubled."""
        last = stored.get(coder)
        return retrain or not last or (not last["components"] and orders >= 2 * last["orders"])

    digest = hashlib.sha256(repr((release, dictionary.rows())).encode()).hexdigest()
    if digest != stored.get("dictionary", {}).get("digest"):
        components = dictionary.filter(field="component")["value"].n_unique()
        made["dictionary"] = {"components": components, "digest": digest}
    if described and is_due("mined", described):
        vocabulary = mine(warehouse.query(_TO_MINE), meanings(dictionary))
        warehouse.replace(VOCABULARY, vocabulary)
        components = vocabulary.filter(field="component")["value"].n_unique()
        made["mined"] = {"orders": described, "components": components}
    has_lessons = coded >= thresholds.FEWEST_ORDERS_TO_LEARN and described > coded
    if has_lessons and is_due("learned", coded):
        made["learned"] = _train(build) | {"orders": coded}
    elif retrain:
        stored.pop("learned", None)
        warehouse.execute("TRUNCATE store.classifier_weights")
    if made or retrain:
        stored |= {name: row | {"coder": name, "made_at": build.now} for name, row in made.items()}
        warehouse.replace(CODERS, from_rows((stored[name] for name in sorted(stored)), CODERS))
        warehouse.execute("TRUNCATE store.text_codes")
    _code_new_texts(build, dictionary, stored.get("learned", {}).get("margin"))
    mined_from = stored.get("mined", {}).get("orders", described)
    if described >= thresholds.GROWTH_TO_RETRAIN * mined_from > 0:
        message = (
            f"The components' vocabulary was mined from {mined_from:,} orders, and the log now has "
            f"{described:,}. It is kept so that codes stay the same. To take in the newer words, "
            "run once with `--retrain`."
        )
        warnings.append(RunWarning("vocabulary_outgrown", message))
    return warnings


def _train(build: Build) -> dict[str, Any]:
    """Store a new classifier, and give its part of a row of `coders`."""
    classifier, trial = learn(build.warehouse.query(_TO_LEARN))
    if not classifier:
        build.warehouse.execute("TRUNCATE store.classifier_weights")
        return trial | {"components": 0}
    build.warehouse.replace(CLASSIFIER_WEIGHTS, classifier.weights)
    components = classifier.weights.filter(pl.col("component") != "")["component"].n_unique()
    return trial | {"components": components, "margin": classifier.margin}


def _code_new_texts(build: Build, dictionary: pl.DataFrame, margin: float | None) -> None:
    warehouse = build.warehouse
    if (texts := warehouse.query(_NEW_TEXTS)).is_empty():
        return
    classifier = Classifier(warehouse.select(CLASSIFIER_WEIGHTS), margin) if margin else None
    coder = Coder(dictionary, warehouse.select(VOCABULARY), classifier)
    for part in texts.iter_slices(_TEXTS_AT_ONCE):
        warehouse.append("store", TEXT_CODES, coder.code(part["text"]))
