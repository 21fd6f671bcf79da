import pytest

from tests.support.graphs import store
from tests.support.processes import serving
from tests.support.questions import store_graphs
from tests.support.served import HUB_ROWS, NAMES, ROWS


@pytest.fixture(scope="session")
def graph_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    store(folder / "plain.tg", ROWS)
    store(folder / "named.tg", ROWS, names=NAMES)
    store(folder / "one way.tg", ROWS, predecessors=False)
    store(folder / "empty.tg", [])
    store(folder / "hub.tg", HUB_ROWS, predecessors=False)
    return folder


@pytest.fixture(scope="session")
def every_kind(tmp_path_factory):
    """A folder with the graphs that `Questions` asks about."""
    return store_graphs(tmp_path_factory.mktemp("every kind"))


@pytest.fixture(scope="session")
def shared_server(graph_folder):
    with serving(graph_folder) as server:
        yield server
