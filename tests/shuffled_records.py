"""Importing this module before ammflash shuffles the fields of every record, and puts unused ones between them.

Use it as `pytest -p tests.shuffled_records`, or as `python -m tests.shuffled_records run FILE` for the command.
"""

import random
import sys

assert "ammflash.core.records" not in sys.modules, "some records have been declared already"

from ammflash.core import records  # noqa: E402
from ammflash.core.native.fingerprint import RUNNING_SOURCE  # noqa: E402

# The source is unchanged, so code for these layouts must get a fingerprint of its own.
_usual_fingerprint = RUNNING_SOURCE.fingerprint
RUNNING_SOURCE.fingerprint = lambda: f"shuffled-{_usual_fingerprint()}"

_record_type = records.record_type


def _shuffled_record_type(**fields):
    names = list(fields)
    random.Random(" ".join(names)).shuffle(names)
    padded = {}
    for n, name in enumerate(names):
        padded[f"unused_{n}"] = ()
        padded[name] = fields[name]
    return _record_type(**padded)


records.record_type = _shuffled_record_type

if __name__ == "__main__":
    from ammflash.cli import main

    main()
