"""Vega's JavaScript, kept on disk between runs because bundling it takes seconds."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from platformdirs import user_cache_path


@cache
def vega_bundle() -> str:
    """The script that draws Vega-Lite charts, from the user's cache if that copy is sound."""
    path = user_cache_path("fleetlife") / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError):
        first_line, _, script = path.read_bytes().partition(b"\n")
        if first_line == _checksum_line(script):
            return script.decode()
    script = _bundled().encode()
    # A home that cannot be written to costs only time.
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Runs in different workspaces share this file, so each writes in a folder of its own.
        with TemporaryDirectory(dir=path.parent) as folder:
            partial = Path(folder, path.name)
            partial.write_bytes(_checksum_line(script) + b"\n" + script)
            partial.replace(path)
    return script.decode()


def _checksum_line(script: bytes) -> bytes:
    """The file's first line, by which a damaged copy is known."""
    return f"// sha256 {hashlib.sha256(script).hexdigest()}".encode()


def _bundled() -> str:
    import vl_convert

    # The library's type stub wrongly makes `snippet` required.
    return vl_convert.javascript_bundle()  # type: ignore[call-arg]
