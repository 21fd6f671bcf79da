"""The express lane: one kernel call from the bytes of requests to the bytes of their answers.

It is a cache of prepared queries, and has no code for any one operation. It reads a strict subset of
HTTP/1.1, splits a request into its shape and its arguments, and runs the query that Python prepared when
that shape first came. At anything else, and at every error but an unknown node, a step raises. Nothing has
then been written or counted, and the request goes the ordinary way.

A request passes through `head`, `arguments` and `replies`; `serving` is the loop around them. `state` has
what they work on, which `routes` and `lane` set up in Python.
"""
