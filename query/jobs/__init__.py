"""Queries about every node of a graph, whose answers go to a file."""
