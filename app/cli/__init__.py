"""The `sopwatch` command. Each command imports what it needs when it runs, so that --help is quick."""

import sys

import typer

from app.cli import keys, service

cli = typer.Typer(
    help="Watch a stream of grids, and get an alarm when their texture changes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (service.serve, service.worker, service.migrate):
    cli.command()(command)
cli.add_typer(keys.cli, name="keys")


def main() -> None:
    try:
        cli(prog_name="sopwatch")
    except Exception as error:
        line = _in_a_line(error)
        if line is None:
            raise
        print(f"sopwatch: {line}", file=sys.stderr)
        sys.exit(1)


def _in_a_line(error: Exception) -> str | None:
    """None for a fault of our own, which deserves its traceback."""
    from pydantic import ValidationError

    from app.errors import Problem, StartupError, describe_invalid
    from sopwatch.errors import InputError

    if isinstance(error, ValidationError):
        errors = error.errors()
        if error.title == "Settings":
            errors = [{**each, "loc": (f"SOPWATCH_{each['loc'][0]}".upper(),)} for each in errors]
        return describe_invalid(errors)
    if isinstance(error, StartupError | Problem | InputError | OSError):
        return str(error)
    stores = sys.modules.get("app.stores")
    return stores.outage(error) if stores and isinstance(error, stores.STORE_DOWN) else None
