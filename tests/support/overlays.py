"""A log and its overlay in this process, without a server."""

import json

from tightgraph.app.server.http.queries import answer
from tightgraph.app.server.requests.forms import http_form
from tightgraph.loaders.disk.change_log import LogWriter, folder_of
from tightgraph.loaders.live.changes import Change, encode
from tightgraph.loaders.live.replay import ORIGIN, Replay
from tightgraph.loaders.stored.opening import open_stored
from tightgraph.query.engine.requests import BATCH
from tightgraph.query.operations import OPERATIONS
from tightgraph.query.workspace import UNLIMITED


def answer_of(graph, route, **fields):
    form = http_form(OPERATIONS[route], BATCH)
    return json.loads(bytes(answer(graph, form, form.read_body([], fields), UNLIMITED).body))


class Written:
    def __init__(self, path):
        stored, folder = open_stored(path, ignores_log=True), folder_of(path)
        is_new = not folder.exists()
        folder.mkdir(exist_ok=True)
        self.log, self.replay = LogWriter(folder), Replay(stored, folder)
        if is_new:
            (folder / ORIGIN).write_text(stored.version)
            self.log.start_segment(1)
        self.append()

    def encoded(self, change):
        return encode(Change(**change), self.replay.graph, 10**7).record

    def append(self, *records):
        with self.log.locked():
            if records:
                self.log.append(records)
        self.replay.advance(self.log.position)

    def change(self, **change):
        self.append(self.encoded(change))

    def snapshot(self):
        return self.replay.graph, self.replay.graph.published.item()

    def ask(self, route, snapshot=None, **fields):
        graph, state = snapshot or self.snapshot()
        graph.pin(state)
        return answer_of(graph, route, **fields)
