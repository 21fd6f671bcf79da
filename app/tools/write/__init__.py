"""`tightgraph write`: sends what `update` reads, or a stream, to a writable server as changes."""
