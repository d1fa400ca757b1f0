"""An ambiguity in the input: the readings that are plausible, and the setting behind each.

Whatever meets an ambiguity takes the likelier reading and reports the others. The run then works
out the figures under each, and puts to the user only those that matter, as rows of `questions`.
"""

from typing import Any

from pydantic import Field

from fleetlife.schemas.fields import Section


class Answer(Section):
    """One reading, and the settings that choose it for good. Values are as TOML would give them."""

    # A few words that complete "Read as …", such as "minutes" or "a log of planned work".
    meaning: str
    # Keys of the file's `[[source]]`. A table, such as `columns`, is merged and not replaced.
    source: dict[str, Any] = Field(default_factory=dict)
    # Keys of the fleet's section if the ambiguity names a fleet, or else top-level keys.
    settings: dict[str, Any] = Field(default_factory=dict)


class Ambiguity(Section):
    """Something that can be read in more than one way. The first answer is the one taken."""

    code: str
    # One or two sentences that end in a question, and quote the column or the value concerned.
    question: str
    answers: tuple[Answer, ...] = Field(min_length=2)
    file: str | None = None
    column: str | None = None
    fleet: str | None = None
    # A few of the cells concerned, as the file wrote them.
    samples: tuple[str, ...] = ()
    # For a reading whose effect the headline figures cannot show, or that cannot be tried.
    always_ask: bool = False


def patched(values: dict[str, Any], patch: dict[str, Any]) -> dict[str, Any]:
    """A table of settings with a patch laid over it. Its tables are merged, one level deep."""
    return values | {
        key: values[key] | new if isinstance(new, dict) and values.get(key) else new
        for key, new in patch.items()
    }
