import gc
import json
import os
from pathlib import Path

import pytest

from ammflash.operations.registry import TYPES
from ammflash.packages import LoopPackage


def pytest_configure():
    """Tune the test processes as the command tunes its own, which saves about a tenth of the time."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("AMMFLASH_DATA"):
        pytest.skip("set AMMFLASH_DATA to the folder of measurements")
    return Path(os.environ["AMMFLASH_DATA"]).resolve()


@pytest.fixture
def use_parameters(monkeypatch):
    """Gives a function after which flowsheets are loaded with the parameters of this file of the fixtures."""

    def use(name):
        values = json.loads((Path(__file__).parent / "fixtures" / name).read_text(encoding="utf-8"))
        monkeypatch.setattr("ammflash.flowsheet.reader._package", lambda *_: LoopPackage(_parameters=values))

    return use


@pytest.fixture
def first_parameters(use_parameters):
    """Flowsheets that are loaded from now on have the first release's parameters, and so should have its answers."""
    use_parameters("first_parameters.json")


@pytest.fixture(autouse=True)
def registered_units_last_one_test():
    before = dict(TYPES)
    yield
    TYPES.clear()
    TYPES.update(before)


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `ammflash ...` in this process and in a scratch folder; gives the exit code, stdout and stderr."""
    from ammflash.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["ammflash", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, *capsys.readouterr()

    return run
