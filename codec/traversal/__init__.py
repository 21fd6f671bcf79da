"""Multi-hop algorithms over the decoders' batch interface. Nodes are indexes here.

Python runs once for each batch of lists, and kernels do the rest. Memory follows the nodes that a
query reaches, never the size of the graph.
"""
