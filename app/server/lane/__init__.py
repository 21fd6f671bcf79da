"""The express lane: one kernel call from the bytes of requests to the bytes of their answers.

It takes plain GETs and batches of the four basic queries, and batches of lists with values, in a strict
subset of HTTP/1.1, and gives exactly what FastAPI's routes would. At anything else, and at every error but
an unknown node, a step raises. Nothing has then been written or counted, and the request goes the ordinary
way.

A request passes through `head`, `fields`, `asking`, and `json_answers` or `arrow_answers`; `turns` is the
loop around them. `shared` has what they work on, which `routes`, `picks` and `lane` set up in Python.
"""
