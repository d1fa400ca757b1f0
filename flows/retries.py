"""Try a call to another system again, if its failure may pass by itself."""

from collections.abc import Callable
from time import sleep
from typing import TypeVar

from fleetlife.schemas.errors import TransientError

Result = TypeVar("Result")
# Short, since the run waits, and the next run makes up for what was missed.
DELAYS_IN_SECONDS = (1.0, 5.0)
LONGEST_WAIT_IN_SECONDS = 60.0


def with_retries(attempt: Callable[[], Result]) -> Result:
    """Call `attempt`, and again after a `TransientError`. The last one is raised as it is.

    The wait that the error asks for is kept. If that is too long, there is no further try.
    """
    for delay in DELAYS_IN_SECONDS:
        try:
            return attempt()
        except TransientError as error:
            if error.wait_seconds > LONGEST_WAIT_IN_SECONDS:
                raise
            sleep(max(delay, error.wait_seconds))
    return attempt()
