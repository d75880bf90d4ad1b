"""An entry checks what Python passes to it, so that a mistake is an exception and not a crash."""

import sys

import numpy as np
import pytest

import ammflash as af
from ammflash.core.records import float_count
from ammflash.vle.batch import flash_TP
from ammflash.vle.flash_records import STATE, WORK_SIZE

ROW = float_count(STATE)


def arguments(**changes):
    usual = {
        "table": af.package().table,
        "rows": np.zeros(ROW),
        "scratch": np.zeros(WORK_SIZE),
        "limit": 1e9,
        "flag": 0,
    }
    return tuple((usual | changes).values())


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"rows": np.zeros(ROW, np.float32)}, TypeError, "rows must be a 1-D array of float64"),
        ({"rows": np.zeros(ROW, np.int64)}, TypeError, "rows must be"),
        ({"rows": np.zeros(ROW, ">f8")}, TypeError, "rows must be"),
        ({"rows": np.zeros((1, ROW))}, TypeError, "rows must be"),
        ({"rows": np.zeros(())}, TypeError, "rows must be"),
        ({"rows": [0.0] * ROW}, TypeError, "list"),
        ({"rows": np.zeros(2 * ROW)[::2]}, ValueError, "contiguous"),
        ({"rows": read_only(np.zeros(ROW))}, ValueError, "read-only"),
        ({"rows": np.zeros(ROW + 1)}, ValueError, "whole number of records"),
        ({"scratch": np.zeros(0)}, ValueError, f"scratch must have {WORK_SIZE} numbers"),
        ({"table": np.zeros((400, 3))}, ValueError, "axis of table"),
        ({"limit": "1"}, TypeError, "str"),
        ({"flag": np.zeros(2)}, ValueError, "ambiguous"),
        ({"extra": 1}, TypeError, "5 arguments"),
    ],
)
def test_a_wrong_argument_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        flash_TP.call(*arguments(**changes))


def test_a_table_may_be_read_only_and_minus_one_is_a_number():
    assert flash_TP.call(*arguments(table=read_only(af.package().table), limit=-1)) is None


def test_no_reference_is_kept_after_a_call_or_a_refusal():
    good = arguments()
    before = [sys.getrefcount(array) for array in good[:3]]
    for _ in range(100):
        flash_TP.call(*good)
        with pytest.raises(TypeError):
            flash_TP.call(*good[:3], None, False)
    assert [sys.getrefcount(array) for array in good[:3]] == before


def test_errors_are_raised_rightly_beside_a_host_that_uses_numba():
    import numba

    @numba.njit
    def refuse():
        raise TypeError("the host's own")

    with pytest.raises(TypeError, match="rows must be"):
        flash_TP.call(*arguments(rows=np.zeros(())))
    with pytest.raises(TypeError, match="the host's own"):
        refuse()
