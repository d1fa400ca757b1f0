"""Mine a vocabulary from a log: the phrases that its orders are about, and their systems."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, islice, pairwise

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.schemas.tables.codes import VOCABULARY
from fleetlife.transforms.coding.sentences import Parser, noun_runs
from fleetlife.transforms.coding.spellings import merge_spellings
from fleetlife.transforms.coding.words import FILLER, Lexicon, Meaning
from fleetlife.transforms.frames import from_rows

# A phrase's words from its head outwards: ("pump", "water") for "water pump" and "bomba de agua".
Phrase = tuple[str, ...]
_LONGEST_PHRASE = 3
# So many distinct texts show all of a log's common words, and are mined in a few seconds.
MOST_TEXTS = 30_000


def mine(texts: pl.DataFrame, own: Mapping[str, Meaning]) -> pl.DataFrame:
    """The rows of `vocabulary`, from each distinct `text` with its number of `orders`.

    Args:
        own: The meanings of the owner's phrases.
    """
    lexicon, weights = Lexicon.of(texts["text"]), texts["orders"]
    words = (
        Parser(lexicon, own=own).words(texts["text"]).filter(~pl.col("word").str.contains(r"^$|\d"))
    )
    words = words.with_columns(meant=pl.col("field").is_not_null(), orders=weights[words["text"]])
    spellings, fillers = merge_spellings(words, lexicon), _fillers(words)
    own = {**dict.fromkeys(fillers, FILLER), **own}
    nouns = noun_runs(Parser(lexicon, spellings, own).parse(texts["text"]), lexicon.head_is_first)
    runs = (
        nouns.sort("run", "depth")
        .group_by("run", maintain_order=True)
        .agg(pl.first("text", "is_object"), "word")
    )
    by_text: dict[int, list[Phrase]] = defaultdict(list)
    for _, text, is_object, run in runs.rows():
        by_text[text].insert(0 if is_object else len(by_text[text]), tuple(run))
    counts = _Counts([(found, weights[text]) for text, found in by_text.items()])
    in_order: Callable[[Phrase], Iterable[str]] = iter if lexicon.head_is_first else reversed
    meant = counts.components(in_order)
    wholes = counts.wholes()
    systems = counts.systems(set(meant.values()), wholes)
    # Words are shown as the log most often writes them, with their accents.
    usage = words.group_by("word", "written").agg(pl.sum("orders")).sort("orders", "written")
    written = dict(usage["word", "written"].rows())

    def shown(phrase: Phrase) -> str:
        return " ".join(written.get(word, word) for word in in_order(phrase))

    names = {word: shown(counts.name_of(word)) for word in {*wholes, *systems.values()}}
    rows: list[dict[str, str | None]] = [
        {"phrase": name, "field": "language", "value": str(rank)}
        for rank, name in enumerate(lexicon.languages)
    ]
    rows += [{"phrase": word, "field": "filler"} for word in fillers]
    rows += [{"phrase": k, "field": "spelling", "value": x} for k, x in sorted(spellings.items())]
    rows += [
        {
            "phrase": shown(phrase),
            "field": "component",
            "value": shown(component),
            "system": names.get(systems.get(component, "")),
        }
        for phrase, component in sorted(meant.items())
    ]
    rows += [
        {"phrase": shown((w,)), "field": "whole", "value": w, "system": names[w]} for w in wholes
    ]
    return from_rows(rows, VOCABULARY)


def _fillers(words: pl.DataFrame) -> list[str]:
    """A template's words, which nearly every text has, and tags that open all sorts of texts."""
    text, usual = pl.col("text"), thresholds.LEAST_SHARE_OF_FILLER
    uses = words.with_columns(opens=text.ne_missing(text.shift()), then=pl.col("word").shift(-1))
    is_tag = (pl.col("opens").mean() >= usual) & (pl.col("word").str.len_chars().max() <= 3)
    is_tag &= pl.col("then").n_unique() >= thresholds.FEWEST_TEXTS_OF_FILLER
    is_template = text.n_unique() >= max(
        usual * words["text"].n_unique(), 2 * thresholds.FEWEST_TEXTS_OF_FILLER
    )
    found = (
        uses.filter(~pl.col("meant")).group_by(filler="word").agg(is_filler=is_tag | is_template)
    )
    return sorted(found.filter("is_filler")["filler"])


@dataclass
class _Counts:
    """For each text, its runs of nouns, the likeliest subject first; and its number of orders."""

    texts: list[tuple[list[Phrase], int]]
    heads: Counter[Phrase] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        for runs, orders in self.texts:
            for run in runs:
                for size in range(1, min(len(run), _LONGEST_PHRASE) + 1):
                    self.heads[run[:size]] += orders

    def components(self, in_order: Callable[[Phrase], Iterable[str]]) -> dict[Phrase, Phrase]:
        """Each phrase that heads runs often enough, and the component that it stands for."""
        total = sum(orders for _, orders in self.texts)
        least = max(thresholds.FEWEST_ORDERS_OF_PHRASE, thresholds.LEAST_SHARE_OF_PHRASE * total)
        # A rare noun may well be a costly part, and nothing shorter can stand in for it.
        kept = {p: p for p, n in self.heads.items() if n >= (least if p[1:] else max(2, least / 3))}
        longer = Counter[Phrase]()
        for pair in (each for each in self.heads if len(each) == 2):
            longer[pair[:1]] += self.heads[pair]
        for pair in (each for each in kept if len(each) == 2):
            count, noun = self.heads[pair], pair[:1]
            is_usual = count >= thresholds.LEAST_SHARE_OF_USUAL_PHRASE * longer[noun]
            if is_usual and 3 * count >= self.heads[noun]:
                kept[noun] = pair
        # "gear box" is "gearbox", under the commoner of the two.
        alike: dict[str, Phrase] = {}
        for phrase in sorted(kept, key=lambda each: (-self.heads[each], each)):
            kept[phrase] = kept[alike.setdefault("".join(in_order(phrase)), phrase)]
        return kept

    def wholes(self) -> list[str]:
        """The commonest of the words that name a whole, and not one of its parts.

        A phrase has the whole farthest from its head, as in "engine oil filter".
        """
        outer, inner = Counter[str](), Counter[str]()
        for runs, orders in self.texts:
            for near, far in (pair for run in runs for pair in combinations(run, 2)):
                outer[far] += orders
                inner[near] += orders
        leading = Counter[str]()
        for runs, orders in self.texts:
            wholes = (word for word in _outside_in(runs) if outer[word] >= inner[word])
            leading.update(dict.fromkeys(islice(wholes, 1), orders))
        return [word for word, count in leading.most_common(thresholds.MOST_SYSTEMS) if count > 1]

    def systems(self, components: set[Phrase], wholes: list[str]) -> dict[Phrase, str]:
        """By component, the whole that it names, or that most texts with its words name.

        One that belongs to many, as a bolt does, has none unless there is room for another.
        """
        company, among = defaultdict[Phrase, Counter[str]](Counter), set(wholes)
        for runs, orders in self.texts:
            if whole := next((word for word in _outside_in(runs) if word in among), None):
                for phrase in {p for run in runs for p in (*zip(run), *pairwise(run))}:
                    company[phrase][whole] += orders
        found, room = {}, thresholds.MOST_SYSTEMS - len(wholes)
        for component in sorted(components, key=lambda each: (-self.heads[each], each)):
            shares = [
                (count / (company[phrase].total() + 1), whole)
                for phrase in (*zip(component), *pairwise(component))
                for whole, count in company[phrase].most_common(1)
            ]
            share, usual = max(shares, default=(0, ""))
            if own := among.intersection(component):
                found[component] = max(own, key=component.index)
            elif share > thresholds.LEAST_SHARE_IN_SYSTEM:
                found[component] = usual
            elif room:
                found[component], room = component[0], room - 1
        return found

    def name_of(self, whole: str) -> Phrase:
        """The word, or the pair of words in which it mostly stands, such as "final drive"."""
        uses = Counter[Phrase]()
        for runs, orders in self.texts:
            for run in (each for each in runs if whole in each):
                place = run.index(whole)
                uses[run[max(place - 1, 0) : place + 1]] += orders
        [(usual, count)] = uses.most_common(1)
        return usual if count > thresholds.LEAST_SHARE_IN_SYSTEM * uses.total() else (whole,)


def _outside_in(runs: list[Phrase]) -> Iterator[str]:
    return (word for run in runs for word in reversed(run))
