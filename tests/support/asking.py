"""The whole application in this process, for tests that ask many questions of many graphs."""

import asyncio
import json
from contextlib import contextmanager

import httpx
import pyarrow as pa

from tightgraph.app.server.assembly import create_gateway, create_service
from tightgraph.app.server.settings import Settings

ARROW = {"accept": "application/vnd.apache.arrow.stream"}


class Asker:
    """Paths are GRAPH/ROUTE. `get` and `post` expect an answer, and `refusal` a problem."""

    def __init__(self, runner, client):
        self._runner, self._client = runner, client

    def request(self, method, path, **options):
        return self._runner.run(self._client.request(method, path, **options))

    def _good(self, method, path, **options):
        response = self.request(method, path, **options)
        assert response.status_code == 200, response.text
        return response

    def get(self, path, **parameters):
        return self._good("GET", path, params=parameters or None).json()

    def post(self, path, **body):
        return self._good("POST", path, json=body).json()

    def table(self, path, **body):
        table = pa.ipc.open_stream(self._good("POST", path, json=body, headers=ARROW).content).read_all()
        table.validate(full=True)
        return table

    def arrow(self, path, **body):
        """The columns and the metadata of an Arrow answer, as one dict."""
        table = self.table(path, **body)
        return table.to_pydict() | {
            k.decode(): json.loads(v) for k, v in (table.schema.metadata or {}).items()
        }

    def refusal(self, status, path, **body):
        response = self.request("POST", path, json=body) if body else self.request("GET", path)
        assert response.status_code == status, response.text
        return response.json()["detail"]


@contextmanager
def asking(folder, metrics_folder, **settings):
    service = create_service(Settings(paths=[folder], **settings), metrics_folder)
    service.catalog.load(strict=True)
    transport = httpx.ASGITransport(create_gateway(service, lambda: None))
    with asyncio.Runner() as runner:
        yield Asker(runner, httpx.AsyncClient(transport=transport, base_url="http://localhost/v1/graphs/"))
