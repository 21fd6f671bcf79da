"""Sorting arcs and names out of core: runs that are sorted in memory, and one merge for both.

A database's sort is not used, because it could not run as steps on a cluster, and because DuckDB took
over twice its memory limit to sort names.
"""
