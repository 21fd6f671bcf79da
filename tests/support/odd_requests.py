"""Random requests: as real clients send them, then made odd field by field, then damaged byte by byte."""

import json
from urllib.parse import quote, quote_plus

ARROW = "application/vnd.apache.arrow.stream"
ROUTES = ("successors", "successors", "predecessors", "degree", "adjacent")

CLIENTS = {
    "curl": ["User-Agent: curl/8.5.0", "Accept: */*"],
    "httpx": ["Accept: */*", "Accept-Encoding: gzip, deflate, zstd", "Connection: keep-alive"],
    "Go": ["User-Agent: Go-http-client/1.1", "Accept-Encoding: gzip"],
    "Node": ["connection: keep-alive", "accept: */*", "accept-language: *", "sec-fetch-mode: cors"],
    "Java": [
        "Connection: Upgrade, HTTP2-Settings",
        "HTTP2-Settings: AAEAAEAAAAIAAAAAAAMAAAAAAAQBAAAAAAUAAEAAAAYABgAA",
        "Upgrade: h2c",
        "User-Agent: Java-http-client/21.0.2",
    ],
    "a browser": [
        "Connection: keep-alive",
        'sec-ch-ua: "Chromium";v="131", "Not_A Brand";v="24"',
        "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0",
        "Accept: */*",
        "Referer: http://test/#node=5",
        "Accept-Language: en-GB,en;q=0.9",
        "Cookie: a=1; b=%7B%22c%22%7D",
    ],
    "behind a proxy": ["X-Forwarded-For: 192.0.2.1, 192.0.2.2", "X_Request_Id: 7", "X-Empty:"],
}
_ODD_HEADERS = [
    *("Connection: close", "Connection: Close ", "Connection: keep-alive, close", "Connection: upgrade"),
    *(
        "Proxy-Connection: close",
        "Upgrade: websocket",
        "Expect: 100-continue",
        "Expect: nothing",
        "TE: trailers",
    ),
    *(
        "Content-Length: 0",
        "Content-Length: 3",
        "Content-Length: 00",
        "Content-Length: -1",
        "Content-Length: +0",
    ),
    *("Content-Length: 99999999999999999999", "Content-Length : 0", "Content_Length: 5", "Content-Length:"),
    *("Transfer-Encoding: chunked", "Transfer-Encoding: identity", "Transfer-Encoding:\tchunked"),
    *("Host: other", "Host: TEST:80", "Host:", "Authorization: Bearer", "Authorization: Basic eA=="),
    *(f"Accept: {ARROW};q=0", f"Accept: {ARROW.upper()}", f"Accept: application/json, {ARROW}", "Accept:"),
    *(
        f"Accept: application/json, {ARROW};q=0.5",
        "Accept: application/json;q=0, */*",
        "Accept: application/*",
    ),
    *(
        'If-Match: "0"',
        "If-Match: *",
        "If-None-Match: *",
        'If-None-Match: "0"',
        "If-Match:",
        "If-None-Match:",
    ),
    *(
        " folded",
        "\tfolded",
        "No colon",
        ": no name",
        "X: caf\xe9",
        "X: a\x00b",
        "X: a\x7fb",
        "X: a\nb",
        "X: a\rb",
    ),
    *("X:  padded ", "X: " + "long" * 5000, "Content-Type: text/plain; charset=utf-16"),
]
_ODD_VALUES = [
    *("", "-1", "-0", "+5", "05", "5.0", "1e1", "1_0", "%35", "%", "%3", "%ff", "%00", "%C2%B2", "%ED%A0%80"),
    *(
        "a+b",
        "a;b",
        "a=b",
        "a#b",
        "a?b",
        '"',
        "\\",
        "9" * 18,
        "9" * 19,
        str(2**63 - 1),
        str(-(2**63)),
        "9" * 200,
    ),
    *("id", "index", "in", "out", "string", "native", "null", "0", "1"),
]
_ODD_KEYS = [
    "node",
    "nodes",
    "source",
    "target",
    "by",
    "ids",
    "limit",
    "offset",
    "direction",
    "values",
    "n%6fde",
    "",
    "x",
]
_ODD_JSON = [
    None,
    True,
    1.0,
    -1,
    0,
    2**63,
    "",
    "5",
    "05",
    "\ud800",
    "\U0001f600",
    "\0",
    "id",
    "in",
    [],
    [[1]],
    {},
]
_ODD_BYTES = [
    *(bytes([byte]) for byte in b'\r\n \t:%&=?#/+-0159",[]{}\\u\0\x7f\x80\xc3\xed\xf4\xff'),
    *(b"\r\n", b"\r\n\r\n", b"\\u00e9", b"\\ud83d", b"\\n", b"null", b"\xef\xbb\xbf", b"\xe0\x80\x80"),
]


class Requests:
    """`graphs` has each one's source ids and target ids, `etags` its ETag, and `values` any names of values.

    `oddness` is a probability.
    """

    def __init__(self, rng, graphs, etags, always=(), oddness=0.0, values=None):
        self.rng, self.graphs, self.etags, self.always, self.oddness = rng, graphs, etags, always, oddness
        self.values = values or {}

    def _is_odd(self, scale=1.0):
        return self.rng.random() < self.oddness * scale

    def _options(self, graph, route, is_post):
        rng = self.rng
        choices = {"by": ["id", "index", "index"], "ids": ["native", "string", "string"]}
        if route == "degree":
            choices["direction"] = ["in", "out"]
        elif route != "adjacent":
            choices["limit"] = [0, 1, 3, 100, 2**63 - 1]
            if not is_post:
                choices["offset"] = [0, 1, 4, 70, 2**63 - 1]
        options = {name: rng.choice(values) for name, values in choices.items() if rng.random() < 0.25}
        if is_post and "limit" in choices and rng.random() < (0.6 if graph in self.values else 0.02):
            options["values"] = rng.choices(self.values.get(graph, ["none"]), k=rng.choice([1, 1, 2, 3]))
        return options

    def _nodes(self, graph, route, options):
        """What each field's nodes are drawn from."""
        sources, targets = self.graphs[graph]
        if options.get("by") == "index":
            sources = targets = range(min(len(sources), len(targets)))
        if route == "adjacent":
            return {"source": sources, "target": targets}
        return {"node": targets if route == "predecessors" or options.get("direction") == "in" else sources}

    def _query(self, fields):
        escape = self.rng.choice([quote_plus, lambda text: quote(text, safe=":/")])
        pairs = [(name, escape(str(value))) for name, value in fields.items()]
        if self._is_odd(0.5):
            pairs.append((self.rng.choice(_ODD_KEYS), self.rng.choice(_ODD_VALUES)))
        self.rng.shuffle(pairs)
        return "&".join(
            f"{name}={self.rng.choice(_ODD_VALUES) if self._is_odd(0.3) else v}" for name, v in pairs
        )

    def _node(self, pool):
        if self.rng.random() < 0.9:
            return self.rng.choice(pool)
        names = ["no such name", "7", 'a"b', "a\\b", "é?", "a\x7f", "x" * 400, "x" * 499]
        return self.rng.choice(names if isinstance(pool[0], str) else [-5, 10**15, 2**63 - 1])

    def _batch(self, pool, size):
        rng = self.rng
        unknown = "no such name" if isinstance(pool[0], str) else rng.choice([-5, 10**15, 2**63 - 1])
        nodes = [unknown if rng.random() < 0.1 else rng.choice(pool) for _ in range(size)]
        nodes = list(map(str, nodes)) if rng.random() < 0.2 else nodes
        if self._is_odd(0.3):
            nodes[rng.randrange(size)] = rng.choice(_ODD_JSON)
        return nodes

    def _body(self, pools, options):
        rng = self.rng
        size = rng.choice([1, 2, 3, 7, 8, 9, 17, 60 if self._is_odd() else 4])
        fields = {f"{name}s": self._batch(pool, rng.choice([1, size, size])) for name, pool in pools.items()}
        fields = list((fields | options).items())
        if self._is_odd(0.5):
            fields.append((rng.choice(_ODD_KEYS), rng.choice([*_ODD_JSON, [1, 2]])))
        rng.shuffle(fields)
        style = rng.choice([{}, {"separators": (",", ":")}, {"indent": 1}, {"ensure_ascii": False}])
        parts = (json.dumps(dict([field]), **style)[1:-1] for field in fields)  # so that one may come twice
        return ("{" + ",".join(parts) + "}").encode(errors="surrogatepass")

    def _damaged(self, text):
        at = self.rng.randrange(len(text) + 1)
        return text[:at] + self.rng.choice([b"", *_ODD_BYTES]) + text[at + self.rng.randrange(2) :]

    def _chunked(self, body):
        cut = self.rng.randrange(len(body) + 1)
        chunks = (b"%x\r\n%b\r\n" % (len(part), part) for part in (body[:cut], body[cut:]) if part)
        return b"".join(chunks) + self.rng.choice([b"0\r\n\r\n", b"0;a=b\r\nTrailer: 1\r\n\r\n"])

    def one(self):
        rng = self.rng
        graph, route, is_post = rng.choice(list(self.graphs)), rng.choice(ROUTES), rng.random() < 0.4
        options = self._options(graph, route, is_post)
        pools, body = self._nodes(graph, route, options), b""
        headers = [line for line in self.always if not self._is_odd(0.05)]
        headers += rng.choice(list(CLIENTS.values()))
        if is_post:
            in_query = {
                name: options.pop(name) for name in ("by", "ids") if name in options and rng.random() < 0.5
            }
            query, body = self._query(in_query), self._body(pools, options)
            body = self._damaged(body) if self._is_odd() else body
            if rng.random() < 0.5:
                headers = [line for line in headers if not line.lower().startswith("accept:")]
                headers.append(f"Accept: {ARROW}")
        else:
            query = self._query({name: self._node(pool) for name, pool in pools.items()} | options)
        if rng.random() < 0.1:
            headers.append(
                f"{'If-Match' if is_post or rng.random() < 0.5 else 'If-None-Match'}: {self.etags[graph]}"
            )
        if self._is_odd(0.1) and not is_post:
            body = b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n"
        if body and self._is_odd(0.3):
            headers, body = [*headers, "Transfer-Encoding: chunked"], self._chunked(body)
        elif body:
            headers.append(f"Content-Length: {len(body)}")
        if self._is_odd():
            headers.append(rng.choice(_ODD_HEADERS))
        rng.shuffle(headers)
        method, path, version = "POST" if is_post else "GET", f"/v1/graphs/{quote(graph)}/{route}", "1.1"
        if self._is_odd(0.15):
            method = rng.choice(["GET", "POST", "HEAD", "PUT", "CONNECT", "get", "\r\nGET"])
        if self._is_odd(0.15):
            others = ["/healthz", path + "/", path.replace("s", "%73"), f"http://test{path}", "*"]
            path = rng.choice([*others, path.rpartition("/")[0], path.replace(route, "neighborhood")])
        if self._is_odd(0.1):
            version = rng.choice(["1.0", "1.0", "0.9", "2.0", "1.2"])
        head = "\r\n".join([f"{method} {path}{'?' * bool(query)}{query} HTTP/{version}", *headers, "", ""])
        whole = head.encode("latin-1") + body
        return self._damaged(whole) if self._is_odd() else whole
