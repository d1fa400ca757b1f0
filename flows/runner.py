"""How a step is called, and how its start is reported to the progress display."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from fleetlife.schemas.errors import FleetlifeError

Result = TypeVar("Result")
LESS_MEMORY = (
    "Give it more, set workers = 1, or divide the largest fleet with a `fleet` column, such as the "
    "site or the model."
)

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
    with explaining_failures():
        return step(*arguments)


def call_part(kind: str, name: str, part: Callable[[], Result]) -> Result:
    """Call a part of a step, such as one source. Prefect shows it by its `kind` and `name`."""
    return part_runner.get()(kind, name, explaining_failures()(part))


@contextmanager
def explaining_failures() -> Iterator[None]:
    """Turn a want of memory, or a panic in Polars, into an error of one line.

    A panic is no `Exception`, so it would otherwise pass by the journal and the alerts.
    """
    try:
        yield
    except BaseException as error:
        # By name, since importing the libraries here would slow every command.
        kind, detail = type(error).__name__, str(error).partition("\n")[0][:200]
        if kind == "PanicException":
            cause = f"Polars stopped, most likely for want of memory ({detail})"
        elif isinstance(error, MemoryError) or kind == "OutOfMemoryException":
            cause = "The run ran out of memory"
        else:
            raise
        raise FleetlifeError(f"{cause}. {LESS_MEMORY}") from None
