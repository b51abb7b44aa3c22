"""Sends the commits of many requests to Redis at once."""

import asyncio
from typing import Any

import hiredis
import redis

from app.state.commits import COMMIT, COMMIT_SHA

_SECONDS = 3.0
_SLOWEST_BYTES_A_SECOND = 10e6


class Batcher:
    """While one batch waits for the disk, the next one fills: they share a round trip and an fsync."""

    def __init__(self, client: Any) -> None:
        self._connection = client.connection_pool.make_connection()
        self._connection.socket_timeout = None  # one deadline for a batch is cheaper than one a reply
        self._waiting: list[tuple[bytes, asyncio.Future[Any]]] = []
        self._sender: asyncio.Task[None] | None = None
        # Each connection after the first may be to a Redis that has restarted, or to its stand-in.
        self.reconnections = 0
        self._was_connected = False

    def commit(self, arguments: tuple[Any, ...]) -> asyncio.Future[Any]:
        loop = asyncio.get_running_loop()
        answer = loop.create_future()
        command: Any = (b"EVALSHA", COMMIT_SHA, *arguments)
        self._waiting.append((hiredis.pack_command(command), answer))
        if self._sender is None:
            self._sender = loop.create_task(self._send_all())
        return answer

    async def close(self) -> None:
        await self._connection.disconnect(nowait=True)

    async def _send_all(self) -> None:
        try:
            while self._waiting:
                batch, self._waiting = self._waiting, []
                try:
                    await self._send(batch)
                except Exception as error:
                    await self.close()
                    # Those that queued meanwhile would only wait for the same failure.
                    batch, self._waiting = batch + self._waiting, []
                    for _, answer in batch:
                        if not answer.done():
                            answer.set_exception(redis.ConnectionError(str(error) or "no answer in time"))
        finally:
            self._sender = None

    async def _send(self, batch: list[tuple[bytes, asyncio.Future[Any]]]) -> None:
        commands = b"".join(command for command, _ in batch)
        async with asyncio.timeout(_SECONDS + len(commands) / _SLOWEST_BYTES_A_SECOND):
            if await self._reconnect():
                for _, answer in batch:
                    if not answer.done():
                        answer.set_result([b"stale"])
                return
            await self._connection.send_packed_command(commands, check_health=False)
            unsent = []
            for command, answer in batch:
                try:
                    reply = await self._connection.read_response()
                except redis.exceptions.NoScriptError:
                    unsent.append((command, answer))
                else:
                    if not answer.done():
                        answer.set_result(reply)
            if unsent:
                await self._connection.send_command("SCRIPT", "LOAD", COMMIT)
                await self._connection.read_response()
                self._waiting[:0] = unsent

    async def _reconnect(self) -> bool:
        """Replace a connection that died while idle now, when no commit can be in doubt."""
        if self._connection.is_connected:
            try:
                if not await self._connection.can_read():
                    return False
            except (redis.ConnectionError, OSError):
                pass
            await self.close()
        await self._connection.connect()
        again, self._was_connected = self._was_connected, True
        self.reconnections += again
        return again
