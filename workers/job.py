"""What a long job has in hand: the stores, a way to report progress, and a way to be stopped."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from procrastinate.exceptions import JobAborted
from pydantic import ValidationError

from app.errors import Problem, describe_invalid
from app.stores import STORE_DOWN, Stores
from sopwatch.errors import InputError

log = logging.getLogger(__name__)

_MOST_ATTEMPTS = 10
_REPORT_SECONDS = 0.3


class Cancelled(Exception):
    """The work is no longer wanted."""


@dataclass
class Job:
    stores: Stores
    attempts: int
    interrupted: Callable[[], bool]

    def run(self, function: Callable[..., None], arguments: dict[str, Any]) -> None:
        """Outages are sat out here, because the queue could not note a retry while PostgreSQL is down."""
        while True:
            try:
                with suppress(Cancelled):
                    function(self, **arguments)
                return
            except (Problem, *STORE_DOWN):
                time.sleep(0.5)
                self.check()

    def check(self) -> None:
        if self.interrupted():
            raise JobAborted

    def attempt(self, work: Callable[[], None], fail: Callable[[str], None]) -> None:
        """Do the work, or give `fail` the reason why it never can be done."""
        if self.attempts >= _MOST_ATTEMPTS:
            return fail(
                f"{_MOST_ATTEMPTS} workers stopped while at it; does it need more memory than they have?"
            )
        try:
            return work()
        except (Cancelled, JobAborted, Problem, *STORE_DOWN):
            raise
        except ValidationError as error:
            reason = describe_invalid(error.errors())
        except InputError as error:
            reason = str(error)
        except Exception as error:
            log.exception("a job failed")
            reason = f"the worker failed with {type(error).__name__}; its log has the cause"
        return fail(reason)

    def reporter(self, store: Callable[[float], bool]) -> Callable[[float], None]:
        """A `progress` for the library. `store` saves the share done, and says whether to go on."""
        due = 0.0

        def report(share: float) -> None:
            nonlocal due
            self.check()
            if time.monotonic() >= due:
                with suppress(*STORE_DOWN):
                    if not store(float(share)):
                        raise Cancelled
                due = time.monotonic() + _REPORT_SECONDS

        return report
