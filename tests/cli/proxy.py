"""Stands before a test's service, and fails on request."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

LOSE_ANSWER, HANG_UP = "pass the request on and lose the answer", "hang up"


class Proxy:
    """Each request that changes something takes the next of `script`: one of the above, or (status, headers).

    While `down` is set, it hangs up on every request.
    """

    def __init__(self, target):
        self.script, self.keys, self.down = [], [], False
        self._http = httpx.Client(base_url=target, timeout=60, trust_env=False)
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                step = HANG_UP if proxy.down else None
                if self.command != "GET":
                    proxy.keys.append(self.headers.get("idempotency-key"))
                    step = step or (proxy.script.pop(0) if proxy.script else None)
                if isinstance(step, tuple):
                    self.answer(*step, b"")
                elif step != HANG_UP:
                    got = proxy._http.request(
                        self.command, self.path, content=body, headers=self.headers.items()
                    )
                    if step != LOSE_ANSWER:
                        self.answer(got.status_code, {}, got.content)

            do_POST = do_DELETE = do_PATCH = do_GET

            def answer(self, status, headers, body):
                self.send_response(status)
                for header in {"Content-Length": len(body), **headers}.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()
        self._http.close()
