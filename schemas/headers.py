"""Header words that belong to no one field: units of life, and the names of planned dates."""

from fleetlife.schemas.languages import header_words, unit_words
from fleetlife.schemas.units import ALSO_TIME, UNIT_OF_WORD
from fleetlife.schemas.vocabulary import Vocabulary

# Dates that say when work was meant to happen, not when it did.
INTENDED_STARTS = header_words("intended_start")
INTENDED_ENDS = header_words("intended_end")

# A lone letter heads a column of anything, so only h counts.
LIFE_UNITS: Vocabulary = {
    unit: frozenset(word for word in unit_words(unit) if len(word) > 1 or word == "h")
    - {*ALSO_TIME, "год"}
    for unit in dict.fromkeys(UNIT_OF_WORD.values())
    if unit != "milliseconds"
}
