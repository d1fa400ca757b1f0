"""A chart in its place on the page."""

from dataclasses import dataclass

# (swatch, label) pairs. A swatch is a class in the style sheets, or "" for a plain note.
Legend = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Panel:
    """A chart as the registry gave it, with its legend, or else the reason that there is none."""

    title: str
    chart: str | None = None
    legend: Legend = ()
    reason: str | None = None


def titled(title: str, mode: str | None) -> str:
    """A picture's title, after its mode if it is about one."""
    return title if mode is None else f"{mode}: {title[0].lower()}{title[1:]}"
