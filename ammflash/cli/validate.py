"""The command validate."""

from pathlib import Path

import click

from ammflash.cli import options
from ammflash.cli.common import EXIT_FAILURE
from ammflash.cli.progress import announce_compiling, say


@click.command()
@click.option(
    "--data", type=options.PATH, metavar="DIR", help="Also compare with the larger sets of measurements in this folder."
)
@click.option("--out", type=options.PATH, metavar="DIR", help="Draw the papers' figures into this folder.")
def validate(data: Path | None, out: Path | None) -> None:
    """Reproduce the tables of the papers that the models come from.

    The exit code is 1 if any value is outside its tolerance.
    """
    from ammflash.core.files import writing
    from ammflash.report import paper_figures, terminal
    from ammflash.report.tables import Table
    from ammflash.validation import comparisons

    announce_compiling()
    found = comparisons(data)
    terminal.show(Table(*comparison.table()) for comparison in found)
    if out:
        with writing(out):
            for path in paper_figures.draw_all(out, data):
                say(f"wrote {path}")
    checks = [check for comparison in found for check in comparison.checks if check.tolerance is not None]
    missed = [check for check in checks if not check.passes]
    print(f"\n{len(checks) - len(missed)} of {len(checks)} checks are within their tolerance.")
    if missed:
        say("missed: " + "; ".join(check.name for check in missed))
        raise click.exceptions.Exit(EXIT_FAILURE)
