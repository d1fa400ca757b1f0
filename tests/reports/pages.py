"""Reads a page as a browser would."""

import json
import zlib
from base64 import b64decode
from collections import defaultdict
from html.parser import HTMLParser

from fleetlife.reports.fleet_pages import fleet_pages, stored_tables
from fleetlife.reports.nightly import render_report, reported_run
from fleetlife.reports.phrases import fleet_address

MARKUP = "</script><!--<img src=x onerror=alert(1)> \"a\" & 'b' {{ 7*7 }} a/b\\c"
_HOLDERS = ("div", "section", "header", "script", "style")


def unpacked(text):
    return zlib.decompress(b64decode(text)).decode()


def asset_tables(content):
    """The tables of an asset file, each as a list of rows."""
    _, packed = json.loads(f"[{content.decode().removeprefix('assetFile(')[:-3]}]")
    return {
        name: [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for name, columns in json.loads(unpacked(packed)).items()
    }


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements = []
        self._words = defaultdict(list)
        self._open = []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag in _HOLDERS:
            self._open.append(dict(attrs).get("id"))

    def handle_endtag(self, tag):
        if tag in _HOLDERS:
            self._open.pop()

    def handle_data(self, data):
        for holder in self._open:
            self._words[holder] += data.split()

    def text(self, holder):
        """All the words within the element that has this id."""
        return " ".join(self._words[holder])

    def fleet(self, name):
        return self.text(fleet_address(name))

    def attributes(self, name):
        return [attrs[name] for _, attrs in self.elements if name in attrs]


def report_of(warehouse):
    """The page of the warehouse's last run, with its fleets' views made afresh."""
    run = reported_run(warehouse)
    options = run["timezone"], run["confidence"]
    pages = [page for rows in stored_tables(warehouse) for page in fleet_pages(rows, *options)]
    return render_report(warehouse, pages)
