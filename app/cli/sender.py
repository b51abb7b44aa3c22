"""Posts files to one monitor so that none counts twice."""

import os
import stat
import time
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

from app import advice
from app.cli import wording
from app.cli.ledger import Entry, Ledger, stamp_of
from app.cli.terminal import say
from sopwatch.answers import Monitor, Observation
from sopwatch.client import Client, ClientError
from sopwatch.errors import InputError
from sopwatch.formats import read_frames

# The service remembers a key for a day, and a monitor's last 10,000.
_KEY_SECONDS, _KEYS = 23 * 3600, 10_000
_FILE_REFUSED = (400, 413, 415, 422)


class BadFile(InputError):
    """This file cannot be sent. The next may be."""


class Sender:
    """With `settings`, a monitor that does not exist is made from the first file."""

    def __init__(
        self,
        client: Client,
        name: str,
        ledger: Ledger,
        settings: dict[str, Any] | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.client, self.name, self.ledger = client, name, ledger
        self.monitor: Monitor | None = None  # stays None with a key that may only post
        self.absent = False
        self.first_seq: int | None = None
        self._settings, self._clock = settings, clock
        self._frames: int | None = None

    def look(self) -> None:
        """Learn which monitor has the name now, and how many frames it has."""
        try:
            self.monitor = self.client.monitor(self.name)
        except ClientError as error:
            if error.status == 404 and self._settings is not None:
                self.monitor, self.absent = None, True
                return
            if error.status == 404:
                raise ClientError(
                    f"{error.detail}; add --create to make it from the first file", 404
                ) from None
            # Frames are still taken from an ingest key, and while the service's database is down.
            if error.status != 403 and not (error.status == 503 and self.ledger.monitor):
                raise
            self._frames = None
            if self.ledger.monitor:
                return
        else:
            self._frames = self.monitor.frames
        self.absent = False
        self.ledger.turn_to(self.client.url, self.name, self.monitor.created_at if self.monitor else None)

    def has(self, path: str | Path, stamp: str) -> bool:
        """Whether the file is known, without reading it, to have been counted."""
        entry = None if self.absent else self.ledger.get(_place(path))
        return bool(entry and entry.answered and entry.stamp == stamp)

    def send(self, path: Path) -> list[Observation] | None:
        """None if the monitor has had the file before."""
        try:
            status = path.stat()
            if self.has(path, stamp_of(status)):
                return None
            data = path.read_bytes()
        except OSError as error:
            raise BadFile(f"{path}: {error.strerror}") from None
        if self.absent:
            self._create(path, data)
        if not stat.S_ISREG(status.st_mode):  # what comes through a pipe is always new
            return self._post(path, data, None)

        place, stamp, digest = _place(path), stamp_of(status), sha256(data).hexdigest()[:32]
        earlier = self.ledger.get(place)
        entry = earlier if earlier and earlier.digest == digest else self.ledger.renamed(stamp, digest)
        if earlier and earlier.digest != digest:
            self.ledger.displace(place, earlier)
        if entry and entry.answered:
            self.ledger.put(place, entry._replace(stamp=stamp))
            return None
        if entry and not self._safe_to_repeat(entry):
            self.ledger.put(place, entry._replace(stamp=stamp, answered=True))
            raise BadFile(f"{path}: it was posted long ago without an answer, and may have been counted then")
        if not entry and earlier and earlier.answered and _grew(earlier, data):
            raise BadFile(f"{path}: it has grown since it was sent, and its first frames would count twice")
        if not entry:
            # By way of the earlier key, so that a latest.npy which goes dry, wet, dry is three frames.
            key = sha256(b"\0".join([place, digest.encode(), earlier.key.encode() if earlier else b""]))
            entry = Entry(stamp, len(data), digest, key.hexdigest(), self._clock(), self._frames, False)
        self.ledger.put(place, entry)
        try:
            observations = self._post(path, data, entry.key)
        except BadFile:
            self.ledger.put(place, None if earlier == entry else earlier)
            raise
        self.ledger.put(place, entry._replace(stamp=stamp, answered=True))
        return observations

    def _safe_to_repeat(self, entry: Entry) -> bool:
        """After a request that got no answer: it cannot have counted, or the service still knows its key."""
        since = (
            None
            if self._frames is None or entry.frames_before is None
            else self._frames - entry.frames_before
        )
        return since == 0 or (self._clock() - entry.at < _KEY_SECONDS and (since or 0) < _KEYS)

    def _post(self, path: Path, data: bytes, key: str | None) -> list[Observation]:
        try:
            observations = self.client.send(self.name, data, idempotency_key=key)
        except ClientError as error:
            if error.status in _FILE_REFUSED:
                raise BadFile(f"{path}: {error.detail}") from None
            raise
        self._frames = max(self._frames or 0, observations[-1].seq)
        self.first_seq = min(self.first_seq or observations[0].seq, observations[0].seq)
        return observations

    def _create(self, path: Path, data: bytes) -> None:
        settings = dict(self._settings or {})
        shape = settings.pop("shape", None)
        try:
            grid = next(read_frames(data, shape=shape, **settings.get("input", {}))).values
        except InputError as error:
            raise BadFile(f"{path}: {error}") from None
        rows, columns = shape or grid.shape
        try:
            self.client.create_monitor(self.name, (rows, columns), **settings)
            say(f"Made monitor {self.name} for {rows}×{columns} frames. See it at {self.client.url}/")
        except ClientError as error:
            if error.status != 409:  # else another sender was quicker
                raise
        self.look()
        if advice.propose_ties(grid) == "average" and "ties" not in settings.get("chart", {}):
            say(f"Note: {wording.SPARSE}", aside=True)


def _place(path: str | Path) -> bytes:
    """The folder resolved but not the name, since two links to one dry frame are two frames."""
    folder, name = os.path.split(path)
    return os.fsencode(os.path.join(os.path.realpath(folder), name))


def _grew(earlier: Entry, data: bytes) -> bool:
    return len(data) > earlier.size and sha256(data[: earlier.size]).hexdigest()[:32] == earlier.digest
