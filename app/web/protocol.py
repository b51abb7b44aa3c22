"""Bounds the time and size of a request's headers, which uvicorn does not."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.errors import Problem
from app.web.problems import respond

_LARGEST_HEADERS = 64 * 1024


def guarded_protocol(seconds: float) -> type[HttpToolsProtocol]:
    class Guarded(HttpToolsProtocol):
        _in_headers = True
        _header_bytes = 0
        _timer: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._start_timer()

        def connection_lost(self, exc: Exception | None) -> None:
            self._stop_timer()
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            began_in_headers = self._in_headers
            super().data_received(data)
            # Also after a refusal, when the client goes on sending a body that nobody reads.
            if self._in_headers or self.cycle.response_complete:
                self._start_timer()
            if self._in_headers and began_in_headers:
                self._header_bytes += len(data)
                if self._header_bytes > _LARGEST_HEADERS:
                    self._refuse(Problem(431, "too_large", "the headers are larger than 64 kB"))

        def on_message_begin(self) -> None:
            self._in_headers = True
            super().on_message_begin()

        def on_headers_complete(self) -> None:
            self._in_headers, self._header_bytes = False, 0
            self._stop_timer()
            super().on_headers_complete()

        def _start_timer(self) -> None:
            if self._timer is None and not self.transport.is_closing():
                late = Problem(408, "too_slow", f"no whole request came within {seconds:g} seconds")
                self._timer = self.loop.call_later(seconds, self._refuse, late)

        def _stop_timer(self) -> None:
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None

        def _refuse(self, problem: Problem) -> None:
            if self.transport.is_closing():
                return
            if self._in_headers:
                response = respond(problem, {"Connection": "close"})
                headers = b"".join(b"%s: %s\r\n" % header for header in response.raw_headers)
                self.transport.write(b"HTTP/1.1 %d \r\n%s\r\n%s" % (problem.status, headers, response.body))
            self.transport.close()

    return Guarded
