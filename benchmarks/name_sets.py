"""Sets of names of the kinds that users have, each distinct and in byte order."""

import gzip
import random
import sys
import uuid
from pathlib import Path
from urllib.parse import quote

SHARED = Path(__file__).parents[2] / "shared" / "data" / "names"


def hosts() -> list[str]:
    return sorted(set(gzip.decompress((SHARED / "hosts.txt.gz").read_bytes()).decode().split()))


def titles() -> list[str]:
    lines = gzip.decompress((SHARED / "wikispeedia.tsv.gz").read_bytes()).decode().splitlines()
    return sorted({title for line in lines if not line.startswith("#") for title in line.split()})


def paths_as_urls(count: int = 118_000) -> list[str]:
    """Give this machine's installed files as URLs, under as many hosts as it takes."""
    roots = {Path("/usr"), Path(sys.prefix)}
    paths = sorted({quote(bytes(path)) for root in roots for path in root.rglob("*") if path.is_file()})
    return sorted(f"https://www{i // len(paths)}.example.org{paths[i % len(paths)]}" for i in range(count))


def uuids(count: int = 200_000) -> list[str]:
    rng = random.Random(1)
    return sorted(str(uuid.UUID(int=rng.getrandbits(128), version=4)) for _ in range(count))
