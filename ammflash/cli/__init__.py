"""The `ammflash` command.

The exit code is 0 for success, 1 if there is no solution, 2 for bad input, and 130 after Ctrl-C. Results go to standard
output, and all messages to standard error.

Each command imports what it needs only when it runs, so that `--help` and `--version` answer at once.
"""

import atexit
import errno
import gc
import io
import os
import sys
from typing import Any

import click

from ammflash._version import __version__
from ammflash.cli import (
    analyses,
    common,
    export,
    flowsheets,
    in_time,
    options,
    precompile,
    questions,
    studies,
    validate,
)
from ammflash.cli.progress import heartbeat, say
from ammflash.cli.verbose import stop as stop_log
from ammflash.errors import AmmflashError, InputError

# Importing makes about this many objects, none of which is garbage. Python would search them many times over.
_OBJECTS_PER_COLLECTION = 100_000

_COMMANDS = (
    flowsheets.run,
    studies.sweep,
    studies.optimize,
    flowsheets.rate,
    analyses.sensitivity,
    analyses.calibrate,
    analyses.compare,
    in_time.stability,
    in_time.simulate,
    in_time.linearize,
    questions.flash,
    questions.equilibrium,
    flowsheets.check,
    flowsheets.example,
    flowsheets.schema,
    validate.validate,
    export.export,
    precompile.compile_kernels,
)


class _CommandGroup(click.Group):
    """Lists the commands in the order of `_COMMANDS`, and gives Ctrl-C its usual exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(common.EXIT_INTERRUPTED)


@click.group(cls=_CommandGroup, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, "--version", message="ammflash %(version)s", help="Print the version.")
@options.verbose
def app() -> None:
    """Thermodynamics and flowsheets of ammonia synthesis loops.

    \b
    To start, save an example and solve it:
      ammflash example haber_bosch_loop > loop.yaml
      ammflash run loop.yaml
    """


def _is_closed_pipe(error: OSError) -> bool:
    """Tell whether the program that reads our output has ended, as `head` does. Windows has its own code for that."""
    return error.errno == errno.EPIPE or (error.errno == errno.EINVAL and sys.platform == "win32")


def _report_os_error(error: OSError) -> None:
    # Python flushes standard output again as it exits, which must not fail a second time.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if _is_closed_pipe(error):
        return
    message = f"error: {error.strerror or error}"
    if error.filename:
        message += f": {error.filename}"
    say(message)


def _run_command() -> None:
    try:
        with heartbeat():
            # On Windows, click would take the * and the % of an expression for a wildcard and a variable.
            app(prog_name="ammflash", windows_expand_args=False)
    finally:
        stop_log()
        sys.stdout.flush()


def _tune_process() -> None:
    """Spare a short command the costs that only a long one would repay."""
    # Our matrices are too small for threads, and the idle ones would compete with the command and with its workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Python then skips its last search for garbage.


def main() -> None:
    """Run the command in `sys.argv`, and exit. Every expected error becomes a message and an exit code."""
    _tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console that is not UTF-8 cannot show every name.
    try:
        _run_command()
    except AmmflashError as error:
        say(f"error: {error}")
        sys.exit(common.EXIT_BAD_INPUT if isinstance(error, InputError) else common.EXIT_FAILURE)
    except OSError as error:
        _report_os_error(error)
        sys.exit(common.EXIT_FAILURE)
