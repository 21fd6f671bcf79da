"""Random requests: as real clients send them, then made odd field by field, then damaged byte by byte."""

import json
from urllib.parse import quote, quote_plus

from tests.support.questions import Questions

ARROW = "application/vnd.apache.arrow.stream"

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
        "Accept: application/json; charset=utf-8",
    ),
    *(
        'If-Match: "0"',
        "If-Match: *",
        "If-None-Match: *",
        'If-None-Match: "0"',
        'If-None-Match: W/"0", "1"',
        "If-None-Match: W/*",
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
    *(
        "1,2",
        "1,,2",
        "2,",
        "0.5",
        ".5",
        "1e-400",
        "1e400",
        "nan",
        "true",
        "stars:1..",
        "trust:-0.5..1.",
        "rel:,",
    ),
    *(
        "seen:-5..",
        "seen:5d..",
        "seen:-05d..",
        "seen:-1234567d..",
        "day:+-1d",
        "day:w",
        "stars:-1d",
        "!!rel:é",
    ),
    *("stars:1e1000..", "trust:..9223372036854775807.5", "seen:2026-01-01T10:00:60..", "seen:2026/01/01.."),
    *(
        "seen:1970-01-01+00:20+00:10..",
        "seen:..1980-01-01T10:00:00.",
        "day:2026-01-01T00:00-01",
        "stars:1...5",
    ),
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
    *(
        "where",
        "sort",
        "k",
        "hops",
        "fanout",
        "fanouts",
        "exclude",
        "seeds",
        "seed_weights",
        "steps",
        "alpha",
    ),
    *("min_score", "budget", "side", "index", "indexes", "prefix", "exclude_neighbors"),
    *("each", "among", "filter", "merge", "subgraph"),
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
    *([[], 3, ["4", 5]], [[[1]]], [[0.5]], [["stars:2.."]]),
    {},
    *(0.5, -0.0, 1e308, ["stars:2.."], "stars:..2", [1, "2"], [0.5, 1], [None], ["in"]),
]
_ODD_BYTES = [
    *(bytes([byte]) for byte in b'\r\n \t:%&=?#/+-0159",[]{}\\u\0\x7f\x80\xc3\xed\xf4\xff'),
    *(b"\r\n", b"\r\n\r\n", b"\\u00e9", b"\\ud83d", b"\\n", b"null", b"\xef\xbb\xbf", b"\xe0\x80\x80"),
]


class Requests:
    """`etags` has each graph's ETag, and `oddness` is a probability."""

    def __init__(self, rng, etags, always=(), oddness=0.0):
        self.rng, self.etags, self.always, self.oddness = rng, etags, always, oddness
        self.questions = Questions(rng, list(etags))

    def _is_odd(self, scale=1.0):
        return self.rng.random() < self.oddness * scale

    def _query(self, fields):
        escape = self.rng.choice([quote_plus, lambda text: quote(text, safe=":/")])
        pairs = []
        for name, value in fields.items():
            values = value if isinstance(value, list) else [value]
            if (
                name in ("fanout", "steps", "values", "exclude", "among")
                and values
                and self.rng.random() < 0.5
            ):
                values = [",".join(map(str, values))]
            pairs += [(name, escape(str(one))) for one in values]
        if self._is_odd(0.5):
            pairs.append((self.rng.choice(_ODD_KEYS), self.rng.choice(_ODD_VALUES)))
        self.rng.shuffle(pairs)
        return "&".join(
            f"{name}={self.rng.choice(_ODD_VALUES) if self._is_odd(0.3) else v}" for name, v in pairs
        )

    def _odd(self, value):
        if isinstance(value, list) and value and self._is_odd(0.2):
            value[self.rng.randrange(len(value))] = self.rng.choice(_ODD_JSON)
        elif isinstance(value, list) and self._is_odd(0.1):
            value *= 15
        return self.rng.choice(_ODD_JSON) if self._is_odd(0.1) else value

    def _body(self, options):
        rng = self.rng
        fields = [(name, self._odd(value)) for name, value in options.items()]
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
        return b"".join(chunks) + self.rng.choice(
            [b"0\r\n\r\n", b"0\r\n\r\n", b"0;a=b\r\nTrailer: 1\r\n\r\n"]
        )

    def one(self):
        rng = self.rng
        (graph, route, is_post, options), body = self.questions.one(), b""
        if not is_post and "node" in options and rng.random() < 0.05:
            options["node"] = rng.choice(
                ['a"b', "a\\b", "é?", "a\x7f", "a\tb", "x" * 400, "x" * 499, 2**63 - 1]
            )
        headers = [line for line in self.always if not self._is_odd(0.05)]
        headers += rng.choice(list(CLIENTS.values()))
        if is_post:
            in_query = {
                name: options.pop(name) for name in ("by", "ids") if name in options and rng.random() < 0.5
            }
            query, body = self._query(in_query), self._body(options)
            body = self._damaged(body) if self._is_odd() else body
            if rng.random() < 0.5:
                headers = [line for line in headers if not line.lower().startswith("accept:")]
                headers.append(f"Accept: {ARROW}")
        else:
            query = self._query(options)
        if rng.random() < 0.1:
            name = (
                "If-Match: " if rng.random() < 0.5 else rng.choice(["If-None-Match: ", "If-None-Match: W/"])
            )
            headers.append(name + self.etags[graph if rng.random() < 0.8 else rng.choice(list(self.etags))])
        if self._is_odd(0.1) and not is_post:
            body = b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n"
        if body and rng.random() < 0.15:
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
