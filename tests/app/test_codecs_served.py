"""Every codec serves cnr-2000 over HTTP."""

import numpy as np
import pyarrow as pa
import pytest

from tests.support.processes import serving
from tests.support.shared import DATA, EXPECTED, digest_of_lists, needs_shared
from tightgraph.codec.formats.registry import CODECS
from tightgraph.loaders.building.build import BuildOptions, build

pytestmark = needs_shared
CNR, NODES = DATA / "webgraph/cnr-2000", 325_557


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("codecs")
    for codec in CODECS:
        build([CNR], folder / f"{codec}.tg", BuildOptions(codec=codec, predecessors=True))
    with serving(folder, CNR) as server:
        yield server


@pytest.mark.parametrize("name", ["cnr-2000", *CODECS])
def test_the_digest_in_both_directions(server, name):
    for key, entry in (("successors", "webgraph/cnr-2000"), ("predecessors", "webgraph/cnr-2000-t")):
        answers = (
            server.post(
                f"/v1/graphs/{name}/{key}",
                json={"nodes": list(range(start, min(start + 100_000, NODES)))},
                headers={"accept": "application/vnd.apache.arrow.stream"},
            )
            for start in range(0, NODES, 100_000)
        )
        lists = pa.concat_tables(pa.ipc.open_stream(answer.content).read_all() for answer in answers)[key]
        offsets, targets = (
            np.asarray(part) for part in (lists.combine_chunks().offsets, lists.combine_chunks().values)
        )
        assert digest_of_lists(offsets, targets) == EXPECTED[entry]["sha256"]
    assert server.get(f"/v1/graphs/{name}/successors?node=5").json()["successors"] == [6, 8, 45, 219, 220]
    assert server.get(f"/v1/graphs/{name}/degree?node=5").json()["degree"] == 5
    assert server.get(f"/v1/graphs/{name}/adjacent?source=5&target=8").json()["adjacent"]
