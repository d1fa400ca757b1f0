"""How a step is called, and how its start is reported to the progress display."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")

# Set by whoever shows progress. It cannot be a flow parameter: Prefect stores those.
on_step: ContextVar[Callable[[str], None]] = ContextVar("on_step", default=lambda label: None)
# Set under Prefect, where each part of a step is a task. It takes the arguments of `call_part`.
part_runner: ContextVar[Callable[..., Any]] = ContextVar(
    "part_runner", default=lambda kind, name, part: part()
)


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


def call_part(kind: str, name: str, part: Callable[[], Result]) -> Result:
    """Call a part of a step, such as one source. Prefect shows it by its `kind` and `name`."""
    return part_runner.get()(kind, name, part)
