"""How a step is called, and how its start is reported to the progress display."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")

# Set by whoever shows progress. It cannot be a flow parameter: Prefect stores those.
on_step: ContextVar[Callable[[str], None]] = ContextVar("on_step", default=lambda label: None)


class StepRunner(Protocol):
    """Calls a step with its arguments: directly, or as a Prefect task."""

    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result: ...


def label_of(step: Callable[..., object]) -> str:
    """The first line of the step's docstring."""
    return (step.__doc__ or step.__name__).splitlines()[0]


def call_directly(step: Callable[..., Result], /, *arguments: Any) -> Result:
    """Announce the step, and call it in this thread."""
    on_step.get()(label_of(step))
    return step(*arguments)
