"""A viewer on a thread, and a plain client for it."""

import http.client
import io
import json
import struct
import threading
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlencode, urlsplit

from PIL import Image

from mvpenc.pipeline.read.stream import Stream
from mvpenc.viewer.server import Server
from mvpenc.viewer.showing import Showing

HOSTILE = "<img src=x onerror=alert(1)>&amp;'\"#"


class Client:
    def __init__(self, address, showing=None):
        self.address, self.showing = address, showing
        self.port, self.root = urlsplit(address).port, urlsplit(address).path

    def request(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response, response.read()

    def ask(self, name, status=200, **parameters):
        response, body = self.request(f"{self.root}api/{name}?{urlencode(parameters)}")
        assert response.status == status, body
        return body

    def json(self, name, **parameters):
        return json.loads(self.ask(name, **parameters))

    def tiles(self, name="views", **parameters):
        """The facts, and the images."""
        body = io.BytesIO(self.ask(name, **parameters))
        facts = json.loads(body.read(*struct.unpack("<I", body.read(4))))
        return facts, [Image.open(io.BytesIO(body.read(size))) for size in facts["sizes"]]


@contextmanager
def served(path, against=None):
    with ExitStack() as stack:
        showing = Showing(stack.enter_context(Stream(path, damaged=True)), stack)
        if against:
            showing.compare_with(against, {})
        server = Server(showing, 0)
        thread = threading.Thread(target=server.run)
        thread.start()
        stack.callback(thread.join)
        stack.callback(server.stop)
        yield Client(server.address, showing)
