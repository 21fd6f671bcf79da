import os

import pytest
from hypothesis import HealthCheck, settings

# No deadline: the first example of a test may compile kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=HealthCheck,
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    for name in [name for name in os.environ if name.startswith("TIGHTGRAPH_")]:
        del os.environ[name]
    os.environ["TIGHTGRAPH_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
