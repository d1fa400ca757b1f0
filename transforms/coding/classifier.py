"""Learn components from the orders that the log has coded, and abstain when unsure.

The classifier is a linear support vector machine, on words, pairs of words and their letters.
A text's features are the sum of its words', so each distinct word is scored only once.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.transforms.coding.words import plain, split_words

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FOLDS = 3
_MOST_CLASSES = 200
# Smaller weights are dropped, before the cross-validation too. They are most of all weights.
_LEAST_WEIGHT = 0.02
# However well the folds went, a smaller lead is no answer: a text of unknown words has none.
_LEAST_MARGIN = 0.25
_GRAMS = (3, 4)
_TEXTS_AT_ONCE = 20_000
# The class of the components that are too rare to learn. It is never an answer.
_RARE = ""


@dataclass(frozen=True)
class Classifier:
    """The `weights`, as in `store.classifier_weights`, and the lead that an answer must have."""

    weights: pl.DataFrame
    margin: float

    def components(self, texts: pl.Series) -> pl.Series:
        """Each text's component; null where it abstains."""
        from scipy.sparse import csr_array

        features, classes = (self.weights[c].unique().sort() for c in ("feature", "component"))
        at = _places(self.weights["feature"], features), _places(self.weights["component"], classes)
        weights = csr_array((self.weights["weight"].to_numpy(), at), (len(features), len(classes)))
        terms, grams, _ = _features(texts, features)
        best, lead = _leaders(terms, grams @ weights)
        found = classes.gather(best)
        return found.set((found == _RARE) | pl.Series(lead < self.margin), None)


def learn(coded: pl.DataFrame) -> tuple[Classifier | None, dict[str, Any]]:
    """A classifier from orders' `text` and `component`, with its `accuracy` and `answered_share`.

    Those come from cross-validation. There is no classifier if it is never sure enough.
    """
    from scipy.sparse import csr_array
    from sklearn.model_selection import KFold
    from sklearn.svm import LinearSVC

    tally = coded["component"].value_counts().sort("count", "component", descending=True)
    common = tally.filter(pl.col("count") >= thresholds.FEWEST_ORDERS_OF_CLASS).head(_MOST_CLASSES)
    truth = coded["component"].set(~coded["component"].is_in(common["component"].implode()), _RARE)
    classes = truth.unique().sort()
    labels, (terms, grams, features) = _places(truth, classes), _features(coded["text"])
    # liblinear takes only indices of 32 bits.
    whole = terms @ grams
    matrix = csr_array(
        (whole.data, *(a.astype(np.int32) for a in (whole.indices, whole.indptr))), whole.shape
    )

    def fitted(rows: np.ndarray) -> "csr_array":
        weights = np.zeros((len(features), len(classes)))
        if len(seen := np.unique(labels[rows])) > 1 and len(features):
            model = LinearSVC(C=0.5, tol=0.05, dual=True, random_state=0)
            # The intercepts are left out, so that only a text's own words speak for a class.
            own = model.fit(matrix[rows], labels[rows]).coef_.T
            weights[:, seen] = own if len(seen) > 2 else own * [-1, 1]
        return csr_array(weights.round(4) * (abs(weights) >= _LEAST_WEIGHT))

    best, lead = np.zeros(len(labels), np.intp), np.zeros(len(labels))
    for taught, tried in KFold(_FOLDS, shuffle=True, random_state=0).split(labels):
        best[tried], lead[tried] = _leaders(terms[tried], grams @ fitted(taught))
    is_answer = (classes.gather(best) != _RARE).to_numpy() & (lead >= _LEAST_MARGIN)
    margin = _least_margin(lead[is_answer], (best == labels)[is_answer])
    if margin is None:
        return None, {"answered_share": 0.0}
    is_answer &= lead >= margin
    kept = fitted(np.arange(len(labels))).tocoo()
    weights = {"feature": features[kept.row], "component": classes[kept.col], "weight": kept.data}
    trial = {"accuracy": (best == labels)[is_answer].mean(), "answered_share": is_answer.mean()}
    return Classifier(pl.DataFrame(weights), margin), trial


def _least_margin(lead: np.ndarray, is_right: np.ndarray) -> float | None:
    """The least lead from which the answers are right often enough, in all and at the margin."""
    from sklearn.isotonic import isotonic_regression

    if len(lead) < thresholds.FEWEST_ORDERS_TO_LEARN / 2:
        return None
    order = np.argsort(-lead, kind="stable")
    hits, answers = is_right[order].astype(float), np.arange(1, len(lead) + 1)
    is_good = (
        (hits.cumsum() >= thresholds.LEAST_ACCURACY * answers)
        & (isotonic_regression(hits, increasing=False) >= thresholds.LEAST_MARGINAL_ACCURACY)
        & (answers >= thresholds.FEWEST_ORDERS_TO_LEARN / 2)
    )
    if is_good[-1]:
        return _LEAST_MARGIN
    return float(lead[order][is_good][-1]) if is_good.any() else None


def _places(values: pl.Series, among: pl.Series) -> np.ndarray:
    return values.cast(pl.Enum(among)).to_physical().to_numpy().astype(np.int32)


def _features(
    texts: pl.Series, known: pl.Series | None = None
) -> tuple["csr_array", "csr_array", pl.Series]:
    """Texts by terms, terms by features, and the features: those `known`, or else all there are."""
    from scipy.sparse import csr_array

    words = split_words(texts)
    spelt = {written: plain(written) for written in words["written"].unique()}
    word, text = pl.col("written").replace_strict(spelt, return_dtype=pl.String), pl.col("text")
    words = words.select(text, term=word).filter(pl.col("term").str.contains(r"\D"))
    pair = pl.when(text == text.shift(-1)).then(pl.col("term") + " " + pl.col("term").shift(-1))
    used = pl.concat([words, words.select(text, term=pair).drop_nulls()])
    used = used.with_columns(weight=1 / pl.len().over("text").sqrt())
    if known is not None:
        is_word = ~pl.col("term").str.contains(" ", literal=True)
        used = used.filter(is_word | pl.col("term").is_in(known.implode()))
    terms = used["term"].unique().sort()
    parts = pl.DataFrame(
        {"term": terms, "feature": [_grams(t) for t in terms]},
        {"term": pl.String, "feature": pl.List(pl.String)},
    )
    parts = parts.with_row_index().with_columns(weight=1 / pl.col("feature").list.len().sqrt())
    parts = parts.explode("feature").drop_nulls()
    features = parts["feature"].unique().sort() if known is None else known
    parts = parts.filter(pl.col("feature").is_in(features.implode()))
    by_text = used["text"].to_numpy(), _places(used["term"], terms)
    by_term = parts["index"].to_numpy(), _places(parts["feature"], features)
    return (
        csr_array((used["weight"].to_numpy(), by_text), (len(texts), len(terms))),
        csr_array((parts["weight"].to_numpy(), by_term), (len(terms), len(features))),
        features,
    )


def _grams(term: str) -> list[str]:
    """A term's features: itself, and for a single word its runs of letters."""
    marked = "" if " " in term else f"<{term}>"
    return [term, *(f"#{marked[at : at + n]}" for n in _GRAMS for at in range(len(marked) - n + 1))]


def _leaders(terms: "csr_array", scores: "csr_array") -> tuple[np.ndarray, np.ndarray]:
    """For each text, the class with the best score, and its lead over the next."""
    best, lead, by_term = [], [], scores.astype(np.float32).toarray()
    for start in range(0, terms.shape[0], _TEXTS_AT_ONCE):
        own = terms[start : start + _TEXTS_AT_ONCE].astype(np.float32) @ by_term
        best.append(own.argmax(axis=1))
        top = own.max(axis=1)
        own[np.arange(len(own)), best[-1]] = top.min() - 1
        lead.append(top - own.max(axis=1) if own.shape[1] > 1 else 0 * top)
    return np.concatenate(best), np.concatenate(lead)
