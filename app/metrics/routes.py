import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fastapi import APIRouter, Request, Response
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from app.errors import Problem
from app.metrics import requests, shared
from app.state import journal, keys
from app.stores import STORE_DOWN, Stores
from app.web.fields import UseStores

router = APIRouter(tags=["health"])

# Threads of their own, so that a store that hangs holds up neither requests nor the other's metrics.
_SOURCES = {
    "redis": (shared.from_redis, ThreadPoolExecutor(2, "metrics"), 8),
    "postgresql": (shared.from_database, ThreadPoolExecutor(2, "metrics"), 2),
}


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz")
async def ready(request: Request, stores: UseStores) -> dict[str, str]:
    """Frames can be taken. That needs Redis and room in the journal, but not PostgreSQL."""
    sizes = await request.app.state.intake.redis.mget([keys.journal_bytes(shard) for shard in keys.SHARDS])
    if max(int(size or 0) for size in sizes) >= journal.room(stores.settings.journal_bytes):
        raise Problem(503, "journal_full", "the journal is full; is PostgreSQL down, or no worker running?")
    return {"status": "ready"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(stores: UseStores) -> Response:
    """For Prometheus. What comes from a store is left out while that store is down."""
    found = await asyncio.gather(*(_collect(stores, *source) for source in _SOURCES.values()))
    up = GaugeMetricFamily("sopwatch_store_up", "1 if the store answered this scrape.", labels=["store"])
    for name, text in zip(_SOURCES, found, strict=True):
        up.add_metric([name], bool(text))
    own = shared.written(*requests.REGISTRY.collect(), up)
    return Response(b"".join([own, *found]), media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _collect(
    stores: Stores, read: Callable[[Stores], bytes], threads: ThreadPoolExecutor, seconds: float
) -> bytes:
    try:
        return await asyncio.wait_for(
            asyncio.get_running_loop().run_in_executor(threads, read, stores), seconds
        )
    except (TimeoutError, *STORE_DOWN):
        return b""
