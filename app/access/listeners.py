"""Where the API listens, told to the workers through PostgreSQL."""

import ipaddress
from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.access.tables import ListenerRow

ANNOUNCE_SECONDS = 5


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def announce(session: Session, url: str, loopback: bool, *, starting: bool) -> None:
    """Links name the replica that started last, so that they do not change from one moment to the next."""
    seen = {"seen_at": func.now(), **({"url": url} if starting else {})}
    row = insert(ListenerRow).values(loopback=loopback, url=url, seen_at=func.now())
    session.execute(row.on_conflict_do_update(index_elements=["loopback"], set_=seen))


def loopback_only(session: Session) -> bool:
    """Whether replicas listen on loopback, and none has listened elsewhere alongside them."""
    seen = {row.loopback: row.seen_at for row in session.scalars(select(ListenerRow))}
    if True not in seen or False not in seen:
        return True in seen
    return seen[True] - seen[False] > timedelta(seconds=3 * ANNOUNCE_SECONDS)


def base_url(session: Session) -> str:
    return session.scalar(select(ListenerRow.url).filter_by(loopback=loopback_only(session))) or ""
