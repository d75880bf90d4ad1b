"""Messages on standard error, including the progress of a command that takes long.

A background thread, the heartbeat, prints a line every few seconds. Plain lines suit a log file as well as a terminal.
A sweep on a terminal gets a progress bar in their place.
"""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ammflash.core.native.functions import COMPILING

# The first line comes after this many seconds, so that a quick command prints none.
_FIRST_AFTER = 2.0
# Each pause is then this fraction of the time so far, which keeps the log of a long run short.
_PAUSE_FRACTION = 0.25
# No pause is longer than this many seconds, so that the command never seems to hang.
_LONGEST_PAUSE = 30.0


def _working() -> str:
    return "working"


@dataclass
class _ProgressState:
    """What the command is doing. The main thread writes it, and the heartbeat reads it."""

    description: Callable[[], str] = _working
    has_bar: bool = False

    def text(self) -> str:
        if COMPILING.is_running:
            return f"compiling, {COMPILING.functions_done} parts done"
        return self.description()


_state = _ProgressState()


def say(message: str) -> None:
    """Print a line on standard error. It is written in one piece, because other threads write there too."""
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


def describe(description: Callable[[], str]) -> None:
    """Set the function that gives the heartbeat's text from now on."""
    _state.description = description


def _beat(done: threading.Event, started: float) -> None:
    pause = _FIRST_AFTER
    while not done.wait(pause):
        elapsed = time.monotonic() - started
        if not _state.has_bar:
            line = f"[{elapsed:.0f} s] {_state.text()}"
            with contextlib.suppress(OSError, ValueError):  # The main thread reports a closed stream.
                say(line)
        pause = min(max(_PAUSE_FRACTION * elapsed, _FIRST_AFTER), _LONGEST_PAUSE)


@contextlib.contextmanager
def heartbeat() -> Iterator[None]:
    """Print a line of progress from time to time, for as long as the `with` block runs."""
    describe(_working)
    done = threading.Event()
    thread = threading.Thread(target=_beat, args=(done, time.monotonic()), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextlib.contextmanager
def _bar(total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Solving", total=total)
        _state.has_bar = True
        try:
            yield functools.partial(bar.advance, task)
        finally:
            _state.has_bar = False


@contextlib.contextmanager
def counting(total: int, what: str, allow_bar: bool) -> Iterator[Callable[[], None]]:
    """Provide a function to call as each of `total` items is done. The count goes to a bar or to the heartbeat."""
    done = 0

    def count() -> None:
        nonlocal done
        done += 1

    describe(lambda: f"{done} of {total} {what}")
    if allow_bar and sys.stderr.isatty():
        with _bar(total) as advance:
            yield advance
    else:
        yield count


def announce_compiling() -> None:
    """Arrange for a message if kernels have to be compiled, since the user would otherwise wait without knowing why."""
    COMPILING.on_first = lambda: say("ammflash is compiling its kernels. Each compiles once: half a minute for all.")
