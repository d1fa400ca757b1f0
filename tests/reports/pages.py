"""Reads a page as a browser would."""

from collections import defaultdict
from html.parser import HTMLParser

MARKUP = "</script><!--<img src=x onerror=alert(1)> \"a\" & 'b' {{ 7*7 }} a/b\\c"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements = []
        self._words = defaultdict(list)
        self._section = None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag in ("section", "header", "script") and "id" in dict(attrs):
            self._section = dict(attrs)["id"]
        elif tag in ("script", "style"):
            self._section = None

    def handle_data(self, data):
        self._words[self._section] += data.split()

    def text(self, section):
        return " ".join(self._words[section])

    def fleet(self, name):
        sections = (self.text(key) for key in list(self._words) if str(key).startswith("fleet-"))
        return next(text for text in sections if text.startswith(name))

    def attributes(self, name):
        return [attrs[name] for _, attrs in self.elements if name in attrs]
