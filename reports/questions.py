"""Rows of `questions`, gathered so that each question is shown once, with its fleets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class QuestionGroup:
    """One question, and the fleets that it bears on."""

    message: str
    setting: str
    fleets: list[str]

    @property
    def asked(self) -> str:
        """The message as far as its question mark."""
        return "".join(self.message.partition("? ")[:2]).rstrip()

    @property
    def readings(self) -> str:
        """The rest of the message: what was assumed, and the figures under each answer."""
        return self.message.partition("? ")[2]


def marked(fleet: str, is_provisional: bool | None) -> str:
    """A fleet's name, with a mark if a question bears on its figures."""
    return f"{fleet} (provisional)" if is_provisional else fleet


def alert_text(alert: Mapping[str, Any]) -> str:
    """An alert's message, after its fleet if it has one."""
    fleet = f"{marked(alert['fleet'], alert['provisional'])}: " if alert["fleet"] else ""
    return f"{fleet}{alert['message']}"


def group_questions(rows: Iterable[Mapping[str, Any]]) -> list[QuestionGroup]:
    """One group for the rows that differ only in their fleet, in the rows' order."""
    groups: dict[tuple[str, str], QuestionGroup] = {}
    for row in rows:
        key = (row["message"], row["setting"])
        group = groups.setdefault(key, QuestionGroup(*key, fleets=[]))
        if row["fleet"] is not None:
            group.fleets.append(row["fleet"])
    return list(groups.values())
