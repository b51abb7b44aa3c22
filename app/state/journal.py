"""The reading end of the journal."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import orjson

from app.state import keys

BATCH = 500

# Two recorders may both acknowledge an entry; only the one that removes it gives back its room.
_ACKNOWLEDGE = """
local freed = 0
for i = 1, #ARGV, 2 do freed = freed + redis.call('XDEL', KEYS[1], ARGV[i]) * ARGV[i + 1] end
if freed > 0 then redis.call('DECRBY', KEYS[2], freed) end
"""
_OLDEST = """
local time, age = redis.call('TIME'), 0
for _, journal in ipairs(KEYS) do
  local first = redis.call('XRANGE', journal, '-', '+', 'COUNT', 1)[1]
  if first then age = math.max(age, time[1] * 1000 + time[2] / 1000 - string.match(first[1], '%d+')) end
end
return age
"""


@dataclass(slots=True)
class Entry:
    id: bytes
    fields: dict[bytes, bytes]
    state: dict[str, Any]

    def notes(self) -> Iterator[tuple[dict[str, Any], list[bytes]]]:
        """Each note of the change, with its byte strings."""
        blobs, start = self.fields[b"blobs"], 0
        for note in orjson.loads(self.fields[b"notes"] or b"[]"):
            own = []
            for size in note["sizes"]:
                own.append(blobs[start : start + size])
                start += size
            yield note, own


def read(client: Any, shards: list[int]) -> dict[int, list[Entry]]:
    """The oldest entries of each shard."""
    with client.pipeline(transaction=False) as batch:
        for shard in shards:
            batch.xrange(keys.journal(shard), count=BATCH)
        return {
            shard: [Entry(id, fields, orjson.loads(fields[b"state"])) for id, fields in found]
            for shard, found in zip(shards, batch.execute(), strict=True)
            if found
        }


def acknowledge(client: Any, recorded: dict[int, list[Entry]]) -> None:
    with client.pipeline(transaction=False) as batch:
        for shard, entries in recorded.items():
            pairs = [part for entry in entries for part in (entry.id, entry.fields[b"size"])]
            batch.eval(_ACKNOWLEDGE, 2, keys.journal(shard), keys.journal_bytes(shard), *pairs)
        batch.execute()


def lengths(client: Any, shards: Iterable[int]) -> list[int]:
    with client.pipeline(transaction=False) as batch:
        for shard in shards:
            batch.xlen(keys.journal(shard))
        return list(batch.execute())


def sizes(client: Any) -> list[int]:
    """The bytes that wait in each shard."""
    return [int(size or 0) for size in client.mget([keys.journal_bytes(shard) for shard in keys.SHARDS])]


def age(client: Any) -> float:
    """For how many seconds the oldest entry has waited, by Redis's clock."""
    return client.eval(_OLDEST, len(keys.SHARDS), *map(keys.journal, keys.SHARDS)) / 1000


def room(journal_bytes: int) -> int:
    """The size at which a shard stops taking frames."""
    return max(1, journal_bytes // len(keys.SHARDS))


def wait(client: Any, seconds: float) -> bool:
    """Whether there is an entry, or one comes within the time."""
    streams = {keys.journal(shard): 0 for shard in keys.SHARDS}
    return any(lengths(client, keys.SHARDS)) or bool(client.xread(streams, 1, block=int(seconds * 1000)))
