"""The command compile."""

import click

from ammflash.cli import progress


@click.command("compile")
def compile_kernels() -> None:
    """Compile all the kernels now, so that no later job waits.

    This is useful in a clone, or while building a container image. A wheel has them compiled already.
    """
    from ammflash.export import precompiled

    progress.describe(lambda: "compiling")
    count = precompiled.fill_cache()
    print(f"Compiled {count} of the kernels' parts. All are ready." if count else "All kernels are ready.")
