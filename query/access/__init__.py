"""The one interface through which operations read a graph: lists, degrees, values and ids.

Codecs, orderings, sides and hubs lie beneath it, and no operation knows of them.
"""
