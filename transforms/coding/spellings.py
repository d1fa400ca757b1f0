"""Which of a log's words are one word: its forms, its misspellings and its abbreviations."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from math import hypot

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.transforms.coding.words import Lexicon

# Among shorter words, one letter makes another word too often: belt and bolt.
_SHORTEST_MISSPELT = 6
_ABBREVIATION_LENGTHS = range(3, 6)
_VOWELS = re.compile("[aeiouyаеиіоуыэюя]")
# Only so many of the commonest words are searched for abbreviations.
_MOST_COMPARED = 1000


def merge_spellings(words: pl.DataFrame, lexicon: Lexicon) -> dict[str, str]:
    """The usual spelling of each `word`, given rows with its `text`, `meant` and `orders`.

    A word that is `meant` has a meaning in the lexicon. Others may join it, but it joins none.
    """
    totals = words.group_by("word").agg(pl.sum("orders"), pl.max("meant"))
    totals = totals.sort("orders", "word", descending=[True, False])
    counts, meant = dict(totals["word", "orders"].rows()), set(totals.filter("meant")["word"])
    usual, by_form = {}, dict[str, str]()
    for word in counts:
        forms = [] if word in meant else lexicon.bare_forms(word)
        usual[word] = next((by_form[form] for form in forms if form in by_form), word)
        by_form |= {form: usual[word] for form in forms if form not in by_form}
    merged = Counter[str]()
    for word, count in counts.items():
        merged[usual[word]] += count
    ratio = thresholds.LEAST_RATIO_TO_MISSPELLING
    common = [word for word, count in merged.most_common(_MOST_COMPARED) if count >= ratio]
    slips = nearest_words([word for word in merged if word not in meant], common)
    joins = {
        word: right
        for word, right in slips.items()
        if merged[right] >= ratio * merged[word]
        and (merged[word] == 1 or not _may_differ(word, right))
    }
    nouns = words.filter(~pl.col("meant")).with_columns(pl.col("word").replace(usual))
    joins |= _abbreviations(
        nouns, [w for w, _ in merged.most_common(_MOST_COMPARED) if w not in meant]
    )
    # Of the forms of a word, the barest is shown: "hose" for "hoses".
    barest = {
        word: bare
        for word in merged
        for bare in lexicon.bare_forms(word)[1:]
        if usual.get(bare) == word
    }

    def final(word: str) -> str:
        for step in (usual, joins, joins, barest):
            word = step.get(word, word)
        return word

    return {word: final(word) for word in counts}


def _may_differ(one: str, other: str) -> bool:
    """Whether a consonant stands for another letter, which often makes a word: filler, filter."""
    is_swap = sorted(one) == sorted(other) or _VOWELS.sub("*", one) == _VOWELS.sub("*", other)
    return len(one) == len(other) and not is_swap


def nearest_words(words: Collection[str], known: list[str]) -> dict[str, str]:
    """For those of the words that have one, the first `known` word that is one slip away."""
    from rapidfuzz.distance import OSA
    from rapidfuzz.process import extract

    by_initial = defaultdict(list)
    for word in known:
        by_initial[word[0]].append(word)
    found = {}
    for word in (each for each in words if len(each) >= _SHORTEST_MISSPELT - 1):
        near = extract(word, by_initial[word[0]], scorer=OSA.distance, score_cutoff=1)
        fitting = (x for x, slips, _ in near if slips and len(x) >= _SHORTEST_MISSPELT)
        if right := next(fitting, None):
            found[word] = right
    return found


def _abbreviations(nouns: pl.DataFrame, common: list[str]) -> dict[str, str]:
    """By word, the one that it is short for, or of which it only changes the vowels.

    Letters alone would take "pin" for "pinion". So the two must keep the same company. Less is
    asked of a short one that has no vowel, and so cannot be a word.
    """
    among = nouns.filter(pl.col("word").is_in(common)).select("text", "word").unique()
    pairs = among.join(among, "text").filter(pl.col("word") != pl.col("word_right"))
    company: dict[str, dict[str, float]] = defaultdict(dict)
    for word, other, count in pairs.group_by("word", "word_right").len().sort(pl.all()).rows():
        company[word][other] = count**0.5
    skeletons, found = {word: _VOWELS.sub("*", word) for word in common}, {}
    for rank, short in enumerate(common):
        if len(short) not in _ABBREVIATION_LENGTHS:
            continue
        is_word = "*" in skeletons[short]
        pattern = re.compile(f"{short}..." if is_word else ".*".join(short))
        fitting = [
            word
            for place, word in enumerate(common)
            if (len(word) > len(short) and pattern.match(word) and "*" in skeletons[word])
            or (len(short) > 4 and place < rank and skeletons[word] == skeletons[short])
        ]
        likeness = {word: _cosine(company[short], company[word]) for word in fitting}
        best = max(fitting, key=likeness.__getitem__, default=None)
        least = thresholds.LEAST_LIKENESS_OF_COMPANY
        if not is_word:
            least = least / 2 if company[short] and company[best or short] else 0
        if best and likeness[best] >= least:
            found[short] = best
    return found


def _cosine(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    shared = sum(count * other.get(word, 0) for word, count in one.items())
    return shared and shared / (hypot(*one.values()) * hypot(*other.values()))
