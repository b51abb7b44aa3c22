"""Keeps the journal drained."""

import time

from app.observations import recording
from app.state import journal, keys
from app.stores import Stores


def record_next(stores: Stores) -> None:
    """A lone frame is recorded at once. In a stream it pauses, since one batch costs less than many."""
    if journal.wait(stores.redis, seconds=1):
        count = recording.record(stores, keys.SHARDS, wait=False)
        if count < journal.BATCH:
            time.sleep(0.2 if count > 2 else 0.02)
