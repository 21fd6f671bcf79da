"""Values on arcs and scores on nodes, which lie beside the lists and know nothing of any codec.

`kinds` says what a value is, and `coding` how it becomes an integer. `blocks` packs a column of those,
`arcs` finds a list's place in the column, and `scores` holds one for each node. `units` rounds times down.
"""
