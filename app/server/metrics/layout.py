"""What is counted, and in which cells."""

from tightgraph.query.operations import OPERATIONS

# Labels come from these lists and from the names of served files, never from a request.
CHANGES = "changes"
GRAPH_ROUTES = (*OPERATIONS, "matrix.png", "info", CHANGES)
SERVER_ROUTES = ("/", "/v1/graphs", "/v1/stats", "/metrics", "/healthz", "/readyz", "/openapi.json", "/docs")
OTHER_ROUTE = "other"
ROWS = [
    (route, method) for route in (*GRAPH_ROUTES, *SERVER_ROUTES, OTHER_ROUTE) for method in ("GET", "POST")
]
ERROR_STATUSES = (
    400,
    401,
    403,
    404,
    405,
    412,
    413,
    421,
    422,
    503,
    504,
    507,
    500,
)  # any other counts as the last

# Upper bounds in nanoseconds from 100 ns to 90 s, at most 12.5% apart, with a last bucket for the rest.
_STEPS = (100, 110, 120, 130, 140, 150, 160, 180, 200, 225, 250, 275, 300, 330, 360, 400, 450, 500)
BOUNDS = [step * 10**decade for decade in range(9) for step in (*_STEPS, 550, 600, 650, 700, 750, 800, 900)]
BUCKETS = len(BOUNDS) + 1

# A row's counts. They begin with the numbers of its graph's name, of its place in ROWS, and of its times.
NAME, PLACE, TIMES, REQUESTS, EXPRESS, ARCS, ERRORS = range(7)
COUNT_CELLS = ERRORS + len(ERROR_STATUSES)
NO_RECORD = 0  # Records are numbered from 1.

# A row's times.
REQUEST_SUM, DECODE_SUM, REQUEST_BUCKETS = range(3)
DECODE_BUCKETS = REQUEST_BUCKETS + BUCKETS
TIME_CELLS = DECODE_BUCKETS + BUCKETS

NAME_CELLS = 96  # room for a file's name, even if each byte of it had to be replaced
