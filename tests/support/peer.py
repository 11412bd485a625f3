"""A stand-in for another program's HTTP API, on a free loopback port."""

import contextlib
import http.server
import json
import threading


class Peer(http.server.ThreadingHTTPServer):
    """`answer` takes a method, a path and a body. It gives JSON or bytes, a status with either of
    those, or None to hang up. With `api_key`, a request must bring that."""

    def __init__(self, answer, api_key=None):
        class Handler(http.server.BaseHTTPRequestHandler):
            def handle_any(self):
                size = int(self.headers.get("Content-Length", 0))
                with contextlib.suppress(ConnectionError):
                    if len(body := self.rfile.read(size)) < size:
                        return
                    if self.headers["Content-Type"] != "application/octet-stream":
                        body = json.loads(body or "null")
                    is_admitted = self.headers["X-Api-Key"] == api_key
                    reply = answer(self.command, self.path, body) if is_admitted else (401, {})
                    if reply is None:
                        return
                    status, reply = reply if isinstance(reply, tuple) else (200, reply)
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(
                        reply if isinstance(reply, bytes) else json.dumps(reply).encode()
                    )

            do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = handle_any

            def log_message(self, *arguments):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()
