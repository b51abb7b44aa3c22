from datetime import datetime

from sqlalchemy import Identity
from sqlalchemy.orm import Mapped, mapped_column

from app.stores import Table, now


class KeyRow(Table):
    __tablename__ = "api_keys"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    name: Mapped[str]
    role: Mapped[str]
    monitors: Mapped[list[str] | None]
    digest: Mapped[str] = mapped_column(unique=True)
    cookie_digest: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)
    revoked_at: Mapped[datetime | None]


class ListenerRow(Table):
    """When a replica was last seen on loopback, and when elsewhere. Workers have no other way to know."""

    __tablename__ = "listeners"

    loopback: Mapped[bool] = mapped_column(primary_key=True)
    url: Mapped[str]
    seen_at: Mapped[datetime]
