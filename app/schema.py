"""All tables, and the migration of a database to them."""

from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, func, select, text

from app.access import tables as access
from app.alarms import tables as alarms
from app.calibrations import tables as calibrations
from app.errors import StartupError
from app.monitors import tables as monitors
from app.observations import tables as observations
from app.stores import Stores, Table
from app.studies import tables as studies
from app.webhooks import tables as webhooks

# Importing them puts their tables into the metadata.
_FEATURES = (access, alarms, calibrations, monitors, observations, studies, webhooks)
METADATA = Table.metadata


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def migrate(stores: Stores) -> None:
    """In one transaction under a lock, so that any number of processes may start at once."""
    with stores.engine.begin() as connection:
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(select(func.pg_advisory_xact_lock(func.hashtext("sopwatch migrations"))))
        try:
            command.upgrade(alembic_config(connection), "head")
        except CommandError as error:
            detail = f"the database belongs to a newer sopwatch, or to another program ({error})"
            raise StartupError(detail) from None
