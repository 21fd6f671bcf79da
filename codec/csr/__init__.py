"""Adjacency lists as plain arrays: in memory, as a stream, and cut into chunks."""
