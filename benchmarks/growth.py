"""Start-up, memory, and how cost grows with ten times the cells, monitors and history. Needs wrk."""

import time
from collections.abc import Callable
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.ingest import make_monitors, small_frames
from benchmarks.load import wrk
from tests.harness import INSTANT, Service, npy, wait_for

_MB = 2**20


def _ms(action: Callable[[], object], times: int = 15) -> float:
    taken = []
    for _ in range(times):
        started = time.perf_counter()
        action()
        taken.append(time.perf_counter() - started)
    return median(taken) * 1000


def _parts(service: Service) -> dict[str, list[psutil.Process]]:
    parts = {"API": [service.child("courier").parent()]}
    for name in ("courier", "compute", "postgres", "valkey"):
        parts[name] = [service.child(name), *service.child(name).children()]
    return parts


def _memory(service: Service) -> dict[str, float]:
    """Proportional set size, so that shared pages count once."""
    return {name: sum(p.memory_full_info().pss for p in own) / _MB for name, own in _parts(service).items()}


def _cpu(service: Service) -> dict[str, float]:
    return {name: sum(sum(p.cpu_times()[:4]) for p in own) for name, own in _parts(service).items()}


def _listed(figures: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.0f}" for name, value in figures.items())


def start_up() -> None:
    with TemporaryDirectory() as folder, patch.dict("os.environ", NUMBA_CACHE_DIR=folder):
        for kind in ("cold (no data, kernels not compiled)", "warm"):
            started = time.monotonic()
            with Service(folder) as service:
                service.get("/readyz")
                print(f"Start-up, {kind}: {time.monotonic() - started:.1f} s.")
                wait_for(lambda service=service: service.metric("sopwatch_worker_up"))
                time.sleep(10)
                at_rest = _memory(service)
        print(f"Memory at rest, MB: {_listed(at_rest)}; {sum(at_rest.values()):.0f} in all.")


def steadiness(service: Service) -> None:
    make_monitors(service, "steady", 32, (41, 26))
    frames, print_at = 0.0, [20_000, 220_000]
    while print_at:
        before = _cpu(service)
        count = wrk(f"{service.url}/v1/monitors", "steady", 32, small_frames(), 32, 5).rate * 5
        frames += count
        if frames >= print_at[0]:
            print_at.pop(0)
            print(f"Memory after {frames:,.0f} small frames, MB: {_listed(_memory(service))}.")
    spent = {name: (value - before[name]) / count * 1e6 for name, value in _cpu(service).items()}
    print(f"Processor time for one small frame, µs: {_listed(spent)}.")
    ((size, rows),) = service.sql("SELECT pg_total_relation_size('observations'), count(*) FROM observations")
    print(f"One stored observation, with its indexes: {size / rows:.0f} bytes.")


def _row(what: str, small: float, large: float) -> None:
    print(f"| {what} | {small:,.1f} | {large:,.1f} | {large / small:.1f} |", flush=True)


def cells(service: Service) -> None:
    def cost(side: int) -> float:
        name = service.create(shape=[side, side], baseline={"kind": "fixed", "limit": 1})
        body = npy(np.random.default_rng(1).integers(0, 256, (side, side), np.uint8))
        return _ms(lambda: service.feed(name, body))

    _row("Cells, 1 to 10 million: one frame, ms", cost(1000), cost(3162))


def history(service: Service) -> None:
    name, start = service.create(**INSTANT), np.datetime64("2020-01-01T00:00:00")
    path, costs = f"/v1/monitors/{name}/observations", []
    for first, last in ((0, 10), (10, 100)):
        for hour in range(first, last):
            service.post(name, np.zeros((10_000, 4, 4), np.uint8), observed_at=str(start + hour * 3600))
        service.get(path, limit=1)
        service.sql("ANALYZE observations")
        recent = str(start + (last - 1) * 3600)
        asked: list[dict[str, object]] = [{"order": "desc"}, {"cursor": last * 5000}, {"since": recent}]
        costs.append([_ms(lambda query=query: service.get(path, **query)) for query in asked])  # type: ignore[misc]
    for what, small, large in zip(("newest page", "middle page", "page by time"), *costs, strict=True):
        _row(f"History, 100,000 to 1 million: {what}, ms", small, large)


def monitors(service: Service) -> None:
    make_monitors(service, "many", 1, (41, 26))
    costs = []
    for made, count in ((1, 1000), (1000, 10_000)):
        for number in range(made + 1, count + 1):
            service.create(f"many{number}", shape=[41, 26])
        url, bodies = f"{service.url}/v1/monitors", small_frames(3)
        wrk(url, "many", count, bodies, 32, 10)
        costs.append(
            (
                1e6 / wrk(url, "many", count, bodies, 32, 10).rate,
                _ms(lambda: service.http.get("/metrics"), 5),
                len(service.http.get("/metrics").content) / 1000,
                _ms(lambda: service.get("/v1/monitors")),
                service.redis().info("memory")["used_memory"] / _MB,
                _memory(service)["API"],
            )
        )
    names = (
        "one small frame, µs",
        "/metrics, ms",
        "/metrics, kB",
        "a page of them, ms",
        "Redis, MB",
        "API, MB",
    )
    for what, small, large in zip(names, *costs, strict=True):
        _row(f"Monitors, 1,000 to 10,000: {what}", small, large)


def main() -> None:
    start_up()
    with TemporaryDirectory() as folder, Service(folder) as service:
        steadiness(service)
        print("\n| Ten times the… | Before | After | Ratio |\n| --- | --- | --- | --- |")
        cells(service)
        history(service)
    with TemporaryDirectory() as folder, Service(folder) as service:
        monitors(service)


if __name__ == "__main__":
    main()
