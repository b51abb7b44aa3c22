"""Logs as one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
# At "info" these log every job, and httpx every webhook address, which may hold a secret.
_CHATTY = ("httpx", "httpcore", "procrastinate", "alembic", "uvicorn", "numba", "PIL", "python_multipart")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "pid": record.process,
            **{key: value for key, value in vars(record).items() if key not in _STANDARD},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def _is_news(record: logging.LogRecord) -> bool:
    """The job queue and its pool report a lost PostgreSQL many times over. Our own one line says it."""
    cause = record.exc_info[0] if record.exc_info else None
    from_queue = record.name.startswith("procrastinate") and cause and cause.__name__ == "ConnectorException"
    return not from_queue and record.name != "psycopg.pool"


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    handler.addFilter(_is_news)
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.WARNING)
