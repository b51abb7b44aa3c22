"""One attempt to post one signed message."""

import asyncio
import socket
import ssl
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache

import httpx
from standardwebhooks import Webhook

from app.stores import now
from app.webhooks.targets import Policy

Resolver = Callable[[str, int], Awaitable[list[str]]]

_LONGEST_REST = 86_400


@dataclass(frozen=True)
class Message:
    id: str
    url: str
    body: str
    secrets: Sequence[str]


@dataclass
class Outcome:
    status_code: int | None = None
    error: str | None = None
    retry_after: float | None = None
    seconds: float = 0.0


async def _resolve(host: str, port: int) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


async def send(
    message: Message,
    policy: Policy,
    timeout: float,
    resolve: Resolver = _resolve,
    transport: httpx.AsyncBaseTransport | None = None,
) -> Outcome:
    """Errors never quote the address's path or password, nor the receiver's answer."""
    started = time.monotonic()
    try:
        async with asyncio.timeout(timeout):
            outcome = await _send(message, policy, timeout, resolve, transport)
    except (TimeoutError, httpx.TimeoutException):
        outcome = Outcome(error=f"no answer within {timeout:g} seconds")
    except (socket.gaierror, UnicodeError):
        outcome = Outcome(error="the host's name could not be resolved")
    except httpx.ConnectError as error:
        outcome = Outcome(error=f"could not connect: {error}")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        outcome = Outcome(error=f"the exchange broke off ({type(error).__name__})")
    outcome.seconds = round(time.monotonic() - started, 3)
    return outcome


async def _send(
    message: Message,
    policy: Policy,
    timeout: float,
    resolve: Resolver,
    transport: httpx.AsyncBaseTransport | None,
) -> Outcome:
    url = httpx.URL(message.url)
    host = url.raw_host.decode()
    addresses = await resolve(host, url.port or (443 if url.scheme == "https" else 80))
    allowed = [address for address in addresses if policy.refusal(address) is None]
    if not allowed:
        return Outcome(error=f"refused: {policy.refusal(addresses[0])}")

    # The address that was checked is the one dialled: a second lookup could give another.
    async with httpx.AsyncClient(verify=_certificates(), trust_env=False, transport=transport) as client:

        async def post(address: str) -> Outcome:
            async with client.stream(
                "POST",
                url.copy_with(host=address),
                content=message.body,
                headers={"Host": url.netloc.decode(), **_headers(message)},
                timeout=httpx.Timeout(timeout, connect=timeout / min(len(allowed), 3)),
                extensions={"sni_hostname": host},
            ) as response:
                return _outcome(response)

        for address in allowed[:-1]:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await post(address)
        return await post(allowed[-1])


@cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _headers(message: Message) -> dict[str, str]:
    at = now()
    return {
        "Content-Type": "application/json",
        "User-Agent": "sopwatch",
        "webhook-id": message.id,
        "webhook-timestamp": str(int(at.timestamp())),
        "webhook-signature": " ".join(
            Webhook(key).sign(message.id, at, message.body) for key in message.secrets
        ),
    }


def _outcome(response: httpx.Response) -> Outcome:
    if response.is_success:
        return Outcome(response.status_code)
    hint = "; redirects are not followed" if response.is_redirect else ""
    error = f"the receiver answered {response.status_code}{hint}"
    return Outcome(response.status_code, error, _retry_after(response.headers.get("retry-after", "")))


def _retry_after(text: str) -> float | None:
    try:
        if text.isdecimal():
            return min(float(text), _LONGEST_REST)
        until: datetime = parsedate_to_datetime(text)
        return min(max((until.replace(tzinfo=until.tzinfo or UTC) - now()).total_seconds(), 0), _LONGEST_REST)
    except (ValueError, OverflowError):
        return None
