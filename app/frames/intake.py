"""Takes a request's frames: all of them, exactly once, in the order of arrival."""

import asyncio
import time
from collections.abc import Awaitable
from dataclasses import dataclass, field
from datetime import datetime

import anyio.to_thread

from app.errors import Problem, not_found
from app.frames import receipts, stepping
from app.frames.decoding import Decoder, decode, effort
from app.frames.previews import Previews
from app.monitors import sync
from app.state import commits, journal
from app.state.batching import Batcher
from app.state.records import Change, Config, Snapshot
from app.stores import STORE_DOWN, Stores
from sopwatch.errors import InputError
from sopwatch.formats import Frame

# Up to these, a step costs less than handing it to a thread.
_INLINE_CELLS, _INLINE_FRAMES = 20_000, 4
_PATIENCE_SECONDS, _CHECK_SECONDS = 15, 2
_LOSSES_BEFORE_PAUSING = 2


@dataclass(slots=True)
class Posted:
    files: list[bytes]
    observed_at: datetime | None
    key: bytes | None
    digest: str = ""
    # The frames, and the config that they were read by.
    frames: list[Frame] = field(default_factory=list)
    read_by: Config | None = None


@dataclass(slots=True)
class _Lane:
    """One monitor's requests queue here. The snapshot is a guess that each commit checks."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    snapshot: Snapshot | None = None
    # The batcher's count when the snapshot was loaded.
    reconnections: int = 0
    users: int = 0
    used: bool = True
    failure: tuple[float, Exception] | None = None


class Intake:
    def __init__(self, stores: Stores) -> None:
        self._stores = stores
        self.redis = stores.async_redis()
        self.decoder = Decoder(stores.settings)
        self.previews = Previews(self.redis)
        self._batcher = Batcher(self.redis)
        self._lanes: dict[str, _Lane] = {}
        self._room = b"%d" % journal.room(stores.settings.journal_bytes)
        self._loading = asyncio.Semaphore(32)
        self._asked: tuple[int, asyncio.Task[dict[int, int]]] | None = None

    async def take(self, name: str, posted: Posted) -> tuple[int, bytes]:
        """The status and body of the answer."""
        lane = self._lanes.get(name) or self._lanes.setdefault(name, _Lane())
        lane.users, lane.used = lane.users + 1, True
        arrived, kind = time.monotonic(), effort(posted.files)
        try:
            async with lane.lock:
                if lane.failure and lane.failure[0] > arrived:
                    raise lane.failure[1].with_traceback(None)  # rather than each waiting for it in turn
                try:
                    if kind == "inline":
                        return await self._take(name, lane, posted, kind)
                    async with self.decoder.turns[kind]:
                        return await self._take(name, lane, posted, kind)
                except STORE_DOWN as error:
                    lane.failure = time.monotonic(), error
                    raise
        finally:
            lane.users -= 1
            if not lane.users:
                lane.failure = None
                if lane.snapshot is None:
                    del self._lanes[name]

    async def _take(self, name: str, lane: _Lane, posted: Posted, kind: str) -> tuple[int, bytes]:
        deadline, owner, losses = time.monotonic() + _PATIENCE_SECONDS, b"", 0
        while True:
            if lane.reconnections != self._batcher.reconnections:
                lane.reconnections, lane.snapshot = self._batcher.reconnections, None
            guessed = lane.snapshot is not None
            snapshot = lane.snapshot = lane.snapshot or await self._load(name, posted.read_by)
            try:
                change = await self._step(snapshot, posted, kind)
            except (InputError, Problem):
                # The frames may suit what the monitor has since become.
                lane.snapshot = None
                if guessed:
                    lane.snapshot = await self._load(name, snapshot.config)
                    if lane.snapshot.config is not snapshot.config:
                        continue
                raise
            token, (status, answer, receipt) = commits.new_token(), self._answer(change, posted)
            arguments = commits.commit_arguments(
                snapshot.token, token, change, answer, owner=owner, room=self._room, receipt=receipt
            )
            while (reply := await self._batcher.commit(arguments))[0] == b"paused":
                if time.monotonic() > deadline:
                    raise commits.busy(name)
                await asyncio.sleep(0.005)

            if reply[0] == b"done":
                lane.snapshot = Snapshot(token, change.config, change.state, change.memory, change.draft)
                self.previews.offer(change.config, change.state.seq, posted.frames[-1].values)
                return status, answer
            if owner:
                await self.redis.eval(commits.RELEASE, 1, change.config.keys.pause, owner)
            if reply[0] == b"repeated":
                return await self._repeat(name, snapshot.config, reply[1], posted.digest)
            if reply[0] == b"full":
                detail = "the journal is full; frames are taken again once a worker records it in PostgreSQL"
                raise Problem(503, "journal_full", detail)

            lane.snapshot, losses = None, losses + 1
            if losses > _LOSSES_BEFORE_PAUSING:
                if time.monotonic() > deadline + self._stores.settings.decode_timeout:
                    raise commits.busy(name)
                owner = token
                await self.redis.set(change.config.keys.pause, owner, nx=True, ex=commits.PAUSE_SECONDS)

    async def _load(self, name: str, known: Config | None) -> Snapshot:
        recorded = await self._recorded()
        async with self._loading:
            found = await self.redis.execute_command(*commits.load_command(name))
        snapshot = commits.parse_snapshot(found, known)
        if snapshot is None or snapshot.state.version < recorded.get(snapshot.config.id, 0):
            self.previews.forget(name)
            snapshot = await anyio.to_thread.run_sync(sync.restore, self._stores, name)
        if snapshot is None:
            raise not_found("monitor", name)
        return snapshot

    def _recorded(self) -> Awaitable[dict[int, int]]:
        """Each monitor's version in PostgreSQL, asked once for each connection to Redis.

        A Redis that lost its last writes would give out numbers again, which are never recorded.
        """
        if self._asked is None or self._asked[0] != self._batcher.reconnections:
            self._asked = self._batcher.reconnections, asyncio.create_task(self._ask_recorded())
        return asyncio.shield(self._asked[1])

    async def _ask_recorded(self) -> dict[int, int]:
        try:
            return await asyncio.wait_for(asyncio.to_thread(sync.recorded, self._stores), _CHECK_SECONDS)
        except Exception:  # frames depend on nothing from PostgreSQL, and the audit follows
            return {}

    async def _step(self, snapshot: Snapshot, posted: Posted, kind: str) -> Change:
        config = snapshot.config
        if kind == "process" and posted.read_by is not config:
            posted.frames = await self.decoder.in_process(posted.files, config.input, config.shape)
            posted.read_by = config
        if kind == "inline":
            self._read(config, posted)
            count = len(posted.frames)
            if count <= _INLINE_FRAMES and count * config.cost <= _INLINE_CELLS:
                return self._read_and_step(snapshot, posted)
        return await self.decoder.in_thread(self._read_and_step, snapshot, posted)

    def _read(self, config: Config, posted: Posted) -> None:
        if posted.read_by is not config:
            posted.frames = decode(posted.files, config.input, config.shape, self.decoder.limits)
            posted.read_by = config

    def _read_and_step(self, snapshot: Snapshot, posted: Posted) -> Change:
        self._read(snapshot.config, posted)
        if posted.key and not posted.digest:
            posted.digest = receipts.hash_request(posted.files, posted.observed_at)
        return stepping.take(snapshot, posted.frames, posted.observed_at, time.time())

    def _answer(self, change: Change, posted: Posted) -> tuple[int, bytes, tuple[object, ...]]:
        status = 200 if change.state.judged == change.state.seq else 202
        counts = [frame.events_outside for frame in posted.frames if frame.events_outside is not None]
        outside = sum(counts) if counts else None
        answer = receipts.answer(change.observations, outside)
        if not posted.key:
            return status, answer, ()
        receipt = receipts.Receipt(
            posted.digest, status, change.observations[0]["seq"], len(posted.frames), outside
        )
        return (
            status,
            answer,
            (receipts.hash_key(posted.key), receipt.pack(), self._stores.settings.idempotency_keys),
        )

    async def _repeat(self, name: str, known: Config, stored: bytes, digest: str) -> tuple[int, bytes]:
        receipt, answer = receipts.recall(stored, digest)
        if not answer:
            config = (await self._load(name, known)).config
            answer = await anyio.to_thread.run_sync(
                receipts.answer_from_history, self._stores, config, receipt
            )
        return receipt.status, answer

    async def keep_tidy(self) -> None:
        """Forget monitors that get no frames here, or no longer exist."""
        while True:
            await asyncio.sleep(300)
            self._lanes = {name: lane for name, lane in self._lanes.items() if lane.used or lane.users}
            for lane in self._lanes.values():
                lane.used = False

    async def close(self) -> None:
        await self.previews.write()
        self.decoder.close()
        await self._batcher.close()
        await self.redis.aclose()
