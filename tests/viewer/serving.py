"""A viewer on a thread, and a plain client for it."""

import http.client
import io
import json
import struct
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from urllib.parse import urlencode, urlsplit

from PIL import Image

from mvpenc.pipeline.read.stream import Stream
from mvpenc.viewer.server import Server
from mvpenc.viewer.showing import Showing
from tests.coded_streams import written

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

    def measured(self, frames, track=0):
        """The timeline, once it has all of its PSNR."""
        while (timeline := self.json("timeline", start=0, stop=frames, tracks=track))["isMeasuring"]:
            time.sleep(0.05)
        return timeline


def tagged(stream, path, **tags):
    """A copy whose every track has these tags."""
    with Stream(stream) as opened:
        header, gops = opened.reader.header, [opened.reader.load(record) for record in opened.reader.records()]
    views = tuple(
        view.with_tracks(lambda _, track: replace(track, tags=replace(track.tags, **tags)))
        for view in header.clip.views
    )
    path.write_bytes(written(replace(header.clip, views=views), gops, features=header.features))
    return path


@contextmanager
def served(path, against=None, **options):
    with ExitStack() as stack:
        showing = Showing(stack.enter_context(Stream(path, damaged=True)), stack, **options)
        if against:
            showing.compare_with(against, {})
        server = Server(showing, 0)
        thread = threading.Thread(target=server.run)
        thread.start()
        stack.callback(thread.join)
        stack.callback(server.stop)
        yield Client(server.address, showing)
