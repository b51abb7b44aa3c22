"""Stops a store that outlived a killed `serve`."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil


def remember(pid: int, file: Path) -> None:
    with suppress(psutil.Error):
        file.write_text(f"{pid} {psutil.Process(pid).create_time()}")


def stop(file: Path, folder: Path, program: str, polite: signal.Signals) -> None:
    """End the remembered process, and any other of `program` that works in `folder`, which is ours."""
    found = {process for process in psutil.process_iter() if _works_in(process, program, folder)}
    with suppress(OSError, ValueError, psutil.Error):
        pid, born = file.read_text().split()
        process = psutil.Process(int(pid))
        if process.name().startswith(program) and abs(process.create_time() - float(born)) < 2:
            found.add(process)
    for sent, seconds in ((polite, 15), (signal.SIGKILL, 15)):
        for process in found:
            with suppress(psutil.Error):
                process.send_signal(sent)
        deadline = time.monotonic() + seconds
        while (found := set(filter(_runs, found))) and time.monotonic() < deadline:
            time.sleep(0.02)


def _works_in(process: psutil.Process, program: str, folder: Path) -> bool:
    try:
        return process.name().startswith(program) and os.path.samefile(process.cwd(), folder)
    except (psutil.Error, OSError):
        return False


def _runs(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
