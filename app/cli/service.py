"""The commands that run the service."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from app.settings import Settings
    from app.stores import Stores

Host = Annotated[str, typer.Option(help="Any address but loopback needs an API key.")]
Port = Annotated[int, typer.Option(min=0, max=65_535, help="0 picks a free one.")]
DataDir = Annotated[Path | None, typer.Option(help="Where the embedded stores keep their data.")]


def configured(data_dir: Path | None) -> "Settings":
    """Read the settings, and set up logging by them."""
    from app import logs
    from app.settings import Settings

    settings = Settings(data_dir=data_dir) if data_dir else Settings()
    logs.configure(settings.log_level)
    return settings


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the work to `sopwatch worker`.")
    ] = False,
) -> None:
    """Run the service: the API, the web page, a worker and, unless others are set, the stores."""
    settings = configured(data_dir)
    from app.serving import server

    server.serve(settings, host, port, with_workers=not no_worker)


def worker(data_dir: DataDir = None) -> None:
    """Record, calibrate and deliver for a running service. Start as many as you like."""
    settings = configured(data_dir)
    from app.serving import workers

    workers.run(settings)


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database up to this version. `serve` and `worker` do so too."""
    with database(data_dir):
        print("the database is up to date")


@contextmanager
def database(data_dir: Path | None) -> Iterator["Stores"]:
    """A migrated database: the running service's, or the embedded one started for the purpose."""
    from app import schema
    from app.embedded.running import open_stores
    from app.serving.supervisor import exit_on_signals

    exit_on_signals()
    with open_stores(configured(data_dir), share=True, database_only=True) as stores:
        schema.migrate(stores)
        yield stores
