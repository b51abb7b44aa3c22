"""Keeps the journal drained."""

import time

from app.observations import recording
from app.state import journal, keys
from app.stores import Stores

_BUSY = 20


def record_next(stores: Stores) -> None:
    """A lone frame is recorded at once. Under load it pauses, since one large batch costs less than many."""
    if journal.wait(stores.redis, seconds=1):
        count = recording.record(stores, keys.SHARDS, wait=False)
        if count < 4 * journal.BATCH:
            time.sleep(0.1 if count >= _BUSY else 0.02)
