"""The flowsheets that come with ammflash."""

from pathlib import Path

from ammflash.errors import InputError, unknown


def examples() -> dict[str, str]:
    installed = Path(__file__).parents[1] / "configs"
    folder = installed if installed.is_dir() else Path(__file__).parents[2] / "configs"
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.yaml"))}


def example(name: str) -> str:
    """The text of a shipped flowsheet, for `loads`. The command `ammflash example` lists them.

    >>> "name: Haber-Bosch loop" in example("haber_bosch_loop")
    True
    """
    texts, stem = examples(), Path(str(name)).name.removesuffix(".yaml").lower().replace("-", "_")
    if stem not in texts:
        raise InputError(unknown("example", name, texts))
    return texts[stem]
