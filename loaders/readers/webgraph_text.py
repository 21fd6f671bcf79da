"""WebGraph's ASCII graphs (`.graph-txt`): n, then the successors of nodes 0 to n − 1."""

from tightgraph.loaders.readers.adjacency import arcs_in_lists
from tightgraph.loaders.readers.base import Job, Reading, declared_ids, store_batch
from tightgraph.loaders.readers.keeping import weight_columns
from tightgraph.loaders.readers.text_input import Text


def read(text: Text, job: Job) -> Reading:
    header, line = text.counts()
    if len(header) != 1:
        raise text.error("a WebGraph ASCII graph starts with its number of nodes, alone on a line", line)
    ids = declared_ids(text.source, 0, header[0], line)
    weight_columns(job.options, False, text.source.name)
    text.skip_to(line + 1)
    batches = [store_batch(job.workshop.folder, arcs) for arcs, _, _ in arcs_in_lists(text, job, ids)]
    return Reading("WebGraph ASCII", batches, ids)
