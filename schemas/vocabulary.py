"""The words that logs usually use in their cells: kinds of work, states and statuses."""

import re


def simplify(word: str) -> str:
    """A word without the case, spacing and punctuation that vary between exports."""
    # A sign is meaning, not punctuation: -1 is not 1.
    return re.sub(r"(?!^-\d)[\W_]", "", word.strip().lower()) or word.strip()


def words(text: str) -> frozenset[str]:
    """The simplified forms of a comma-separated list of words."""
    return frozenset(simplify(word) for word in text.split(","))


Vocabulary = dict[str, frozenset[str]]

KINDS: Vocabulary = {
    "corrective": words(
        """corrective, corrective maintenance, breakdown, repair, cm, failure, fault, emergency,
        em, unplanned, unscheduled, forced"""
    ),
    "planned": words(
        """planned, planned maintenance, preventive, preventive maintenance, preventative,
        preventative maintenance, scheduled, scheduled maintenance, inspection, pm"""
    ),
    "ignored": words("ignored"),
}

# On, off, 0 and 1 are absent: an alarm that is on and a machine that is on mean opposite things.
STATES: Vocabulary = {
    "down": words("down, failed, fail, failure, fault, fault start, offline, stopped, tripped"),
    "up": words("up, restored, repaired, recovered, fault end, online, running, ok"),
}

YES, NO = words("1, true, t, yes, y"), words("0, false, no, n")
_SURVIVED = words("censored, right, right censored, suspended, suspension, survived, s, c, end")
_FAILED = words("failed, fail, failure, f, event")

LIFE_STATUSES: Vocabulary = {
    "failed": _FAILED | YES | words("exact"),
    "censored": _SURVIVED | NO | words("running, survivor"),
    "left": words("left, left censored"),
    "interval": words("interval, interval censored"),
}

RECURRENCE_STATUSES: Vocabulary = {
    "event": _FAILED | YES | words("repair, replacement, recurrence"),
    "end": _SURVIVED | NO,
}

ACTIONS: Vocabulary = {action: words(action) for action in ("close", "exclude", "alias")}

CANCELLED = words("cancelled, canceled, can, cancel, void, voided, rejected, duplicate")
