"""Try an xls workbook in a process of its own.

The format has no checksum, and on a damaged one the library may take all the machine's memory
and abort, which no `except` can catch.
"""

import subprocess
import sys

from fleetlife.schemas.errors import InputError

_SECONDS = 120
_TRIAL = """
import sys, fastexcel
data = sys.stdin.buffer.read()
if sys.platform == "linux":
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (2**29 + 100 * len(data),) * 2)
try:
    fastexcel.read_excel(data)
except BaseException:
    pass  # The caller meets the same error, and explains it.
"""


def refuse_if_fatal(data: bytes) -> None:
    """Refuse a workbook on which the reader crashes or does not finish in time."""
    try:
        subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            input=data,
            capture_output=True,
            timeout=_SECONDS,
            check=True,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"this workbook did not open within {_SECONDS} seconds. Run again when the machine "
            "is less busy, or save it as xlsx or CSV."
        ) from None
    except subprocess.CalledProcessError:
        raise InputError("this workbook is damaged. Copy or export it again.") from None
