"""`update`: merging added and removed arcs into a stored graph, whose own arcs are never sorted again."""
