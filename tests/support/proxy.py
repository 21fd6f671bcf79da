"""A proxy on loopback that loses, refuses and falsifies some of a real server's answers."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@contextmanager
def proxy_to(server, meddle):
    """Yield its URL. `meddle(path, body, forward)` returns a response, or None to drop the connection."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def answer(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            token = {"authorization": self.headers.get("authorization", "none")}

            def forward():
                return server.client.request(self.command, self.path, content=body, headers=token)

            if (response := meddle(self.path, body, forward)) is None:
                self.close_connection = True
                return
            self.send_response_only(response.status_code)
            for name, value in httpx.Headers(
                {**response.headers, "content-length": str(len(response.content))}
            ).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(response.content)

        do_GET = do_POST = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()


def is_change(path, body):
    return bool(body) and path.endswith("/changes")
