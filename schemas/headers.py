"""Header words that belong to no one field: units of life, and the names of planned dates."""

from fleetlife.schemas.vocabulary import Vocabulary, words

# Dates that say when work was meant to happen, not when it did.
INTENDED_STARTS = words(
    """scheduled start, sched start, target start, targstartdate, planned start, estimated start,
    basic start, bas start, bsc start, required start, gstrp"""
)
INTENDED_ENDS = words(
    """scheduled finish, scheduled end, sched finish, target finish, targcompdate, planned finish,
    planned end, estimated finish, estimated end, estimated completion, estimated restoration,
    basic finish, basic fin, bsc finish, required end, gltrp"""
)

LIFE_UNITS: Vocabulary = {
    "seconds": words("second, seconds, sec"),
    "minutes": words("minute, minutes, min, mins"),
    "hours": words("hour, hours, h, hr, hrs"),
    "days": words("day, days"),
    "weeks": words("week, weeks"),
    "months": words("month, months"),
    "years": words("year, years"),
    "km": words("km, kilometers, kilometres"),
    "miles": words("mi, miles"),
    "cycles": words("cycle, cycles"),
    "revolutions": words("revolutions, revs"),
    "operations": words("operations"),
}
