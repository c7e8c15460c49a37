"""A loopback web server that plays a file host or a webhook receiver."""

import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Received:
    method: str
    path: str
    headers: dict
    body: bytes


class LoopbackSite:
    """`routes` maps a path to `(status, headers, body)`, or to a function of the handler."""

    def __init__(self, host="127.0.0.1", port=0):
        self.routes = {}
        self.received = []
        site = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                self.body = body
                site.received.append(Received(self.command, self.path, dict(self.headers), body))
                route = site.routes.get(self.path.partition("?")[0], (404, {}, b""))
                if answer := route(self) if callable(route) else route:
                    status, headers, content = answer
                    self.send_response(status)
                    for name, value in ({"Content-Length": len(content)} | headers).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(content)

            do_GET = do_HEAD = do_POST = do_CONNECT = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((host, port), Handler)
        self.port = self._server.server_port
        self.url = f"http://{host}:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
