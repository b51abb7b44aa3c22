"""Puts load on a server of our own, on loopback, with wrk."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from tests.harness import free_port, wait_for

# Requests go to the names in turn, and take the bodies in turn.
_SCRIPT = """
local requests, turn = {}, 0
function init(args)
  for round = 4, #args do
    for number = 1, tonumber(args[3]) do
      local file = io.open(args[4 + (round + number) % (#args - 3)], "rb")
      local path = args[1] .. args[2] .. number .. "/frames"
      requests[#requests + 1] = wrk.format("POST", path, nil, file:read("*a"))
      file:close()
    end
  end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
function done(summary, latency)
  local failed = 0
  for _, count in pairs(summary.errors) do failed = failed + count end
  print("result", summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000, failed)
end
"""


@dataclass
class Load:
    rate: float
    p99_ms: float


def wrk(url: str, prefix: str, monitors: int, bodies: list[bytes], connections: int, seconds: int) -> Load:
    """Posts to `url`/`prefix`1/frames and so on. Any answer but a 2xx is an error."""
    address = httpx.URL(url)
    with TemporaryDirectory() as folder:
        script = Path(folder) / "post.lua"
        script.write_text(_SCRIPT)
        files = [Path(folder) / str(number) for number in range(len(bodies))]
        for file, body in zip(files, bodies, strict=True):
            file.write_bytes(body)
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}", "--timeout", "30", "-s", str(script)]
        command += [f"http://127.0.0.1:{address.port}", "--", f"{address.path}/", prefix, str(monitors)]
        output = subprocess.run([*command, *files], capture_output=True, text=True, check=True).stdout
    rate, p99, failed = output.rpartition("result")[2].split()
    if int(failed):
        raise RuntimeError(f"{failed} requests failed:\n{output}")
    return Load(float(rate), float(p99))


@contextmanager
def bare_server() -> Iterator[str]:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.bare:app", "--port", str(port)]
    url = f"http://127.0.0.1:{port}"

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.post(f"{url}/read/a/frames", trust_env=False).is_success
        return False

    options = ["--no-access-log", "--no-proxy-headers", "--no-server-header", "--log-level", "warning"]
    with subprocess.Popen([*command, *options]) as process:
        try:
            wait_for(answers)
            yield url
        finally:
            process.terminate()
