"""Scores of all nodes, computed from the compressed lists with a few words of memory for each node."""
