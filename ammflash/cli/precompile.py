"""The command compile."""

from pathlib import Path

import click

from ammflash.cli import common, options, progress


@click.command("compile")
@click.argument("file", type=options.PATH, required=False)
def compile_kernels(file: Path | None) -> None:
    """Compile the kernels now, so that no later job waits.

    This uses up to four cores, and is useful in a clone, or to build a container image. A wheel from `make wheels`
    has them compiled already. With a flowsheet FILE, only the kernels of its units are compiled.
    """
    from ammflash.core.native.cache import cache_folder
    from ammflash.export import precompiled

    names = precompiled.needed_by(common.open_without_kernels(file)) if file else precompiled.all_functions()
    progress.describe(lambda: "compiling")
    compiled = precompiled.fill_cache(names)
    if compiled:
        progress.say(f"Compiled {compiled} of {len(names)} parts into {cache_folder()}")
    else:
        progress.say("Nothing had to be compiled.")
