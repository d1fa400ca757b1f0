"""The server of `fleetlife setup`, and the requests that its page makes."""

import json
from contextlib import contextmanager
from http.client import HTTPConnection

from fleetlife.flows.setup.server import SetupServer
from fleetlife.flows.setup.session import Session
from fleetlife.warehouse.run_lock import utc_now
from tests.support.listener import serving


class RefusedError(Exception):
    """Holds the status and the message."""


class Page:
    """Each method is one control of the page. `view` is what the page then shows."""

    def __init__(self, server):
        self.server, self.url, self.view, self.source = server, server.url, {"revision": 0}, 0
        self.post("view")

    def request(self, method, path, body=None, **headers):
        port = self.server.server_port
        headers = {"Origin": f"http://127.0.0.1:{port}"} | headers
        connection = HTTPConnection("127.0.0.1", port)
        connection.request(method, path, body, {k: x for k, x in headers.items() if x})
        with connection.getresponse() as response:
            return response.status, response.read(), response.headers

    def post(self, name, **body):
        body = json.dumps({"revision": self.view["revision"], "source": self.source} | body)
        status, text, _ = self.request("POST", f"/{self.server.token}/{name}", body)
        if status != 200:
            raise RefusedError(status, text.decode())
        result = json.loads(text)
        self.view = result if "sources" in result else self.view
        return result

    def position(self, name):
        return [each["name"] for each in self.view["sources"]].index(name)

    def show(self, name):
        self.source = self.position(name)

    def set(self, **patch):
        self.post("source", patch=patch)

    def pick(self, **columns):
        self.set(columns=columns)

    def set_all(self, fleet=None, **patch):
        self.post("settings", patch=patch, of_fleet=fleet)

    def tick(self, column, tick_of):
        """`tick_of` gives a listed value's tick."""
        as_filter = tick_of("") in ("keep", "leave_out")
        listed = self.post("values", column=column, as_filter=as_filter)["values"]
        ticks = [(each["value"], tick_of(each["value"] or "")) for each in listed]
        self.post("tick", column=column, as_filter=as_filter, ticks=ticks)

    def look_up(self, name, column):
        self.post("look-up", which=self.position(name), column=column, key=column)


@contextmanager
def setup_page(project, *files):
    config, paths = project.folder / "fleetlife.toml", [project.folder / each for each in files]
    with serving(SetupServer(Session(paths, config, project.workspace.root, utc_now()))) as server:
        yield Page(server)
