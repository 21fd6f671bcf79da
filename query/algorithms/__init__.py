"""Kernels that several operations share. Their memory follows what a query reaches, never the graph's size."""
