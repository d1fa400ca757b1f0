"""Headless Chromium, for the tests and the benchmark of the report."""

import shutil
from contextlib import contextmanager

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
# Without these, Chromium itself calls out at every start.
_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
DRAWN = ".view.shown [data-chart]:has(svg .role-mark path)"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET.split())


def watch(page, folder):
    """A list that grows when the page complains, opens a dialog or asks for what is elsewhere."""
    troubles, inside = [], f"{folder.as_uri()}/"
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda asked: asked.url.startswith(inside) or troubles.append(asked.url))
    return troubles
