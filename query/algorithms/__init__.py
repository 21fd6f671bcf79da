"""Kernels that several operations share. Their memory follows what a query reaches, not the graph's size."""
