"""Show a run's steps as they go by."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from fleetlife.flows.runner import on_step


def silence_libraries() -> None:
    """The terminal gets one message for a failure. A Prefect server still gets the whole log."""
    for handler in ("CONSOLE", "DEBUG"):
        os.environ.setdefault(f"PREFECT_LOGGING_HANDLERS_{handler}_LEVEL", "CRITICAL")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)


@contextmanager
def showing_progress(first_label: str) -> Iterator[None]:
    """A spinner on a terminal; in a log, one line for each finished step."""
    console = Console(stderr=True, highlight=False)
    label, began = first_label, time.monotonic()

    def begin(next_label: str) -> None:
        nonlocal label, began
        console.print(f"  {label} [dim]({time.monotonic() - began:.1f} s)[/dim]")
        label, began = next_label, time.monotonic()
        spinner.update(label)

    with console.status(label) as spinner:
        token = on_step.set(begin)
        try:
            yield
            begin("")
        finally:
            on_step.reset(token)
