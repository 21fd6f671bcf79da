"""Queries: a graph and parameters in, the bytes of an answer out. The fast path and FastAPI share them."""
