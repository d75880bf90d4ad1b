"""The workspace: the memory that all kernels of one solve share, for their flashes and for the solver's requests."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ammflash.core.compilation import call, kernel
from ammflash.core.records import Array, ArrayKind, Record, field_index, float_count, record_type
from ammflash.core.work import spend, work_left
from ammflash.errors import AmmflashError
from ammflash.reaction.extent import REACTION_WORK
from ammflash.streams.stream_record import STREAM
from ammflash.vle.flash_records import WORK

# The modes in which a unit's kernel is called.
SOLVING = 0
PERTURBED = 1  # Its inlets are slightly off the last solution, to find derivatives. It must keep its discrete choices.
REPORTING = 2  # It is called once more on the final solution, for results that are too costly for every pass.

# The inner tolerance of a final answer. It is below the recycles' tolerance, so that units add no noise to that.
FINAL_INNER_TOLERANCE = 1e-11

_WORK_OF_CALL = 20.0  # The Python around a compiled call takes about as long as this many flashes.

INNER_FAILURE = "a flash or an iteration inside did not converge"

WORKSPACE = record_type(
    flash_address=(),  # The routines of `stream_flash.py`.
    saturation_address=(),
    densest_vapor=(),  # The property package's limit, for the flash's warnings.
    inner_tolerance=(),  # An iteration inside a unit may stop once its relative step is below this.
    mode=(),
    failed=(),  # A flash or an inner iteration did not converge. The solver may clear this, and try a shorter step.
    aborted=(),  # Python has an exception to raise, so the solve must end.
    work_done=(),  # In this call from Python, and the most that it may do. `core/work.py` explains them.
    work_allowed=(),
    routine_is_missing=(),  # A kernel needed a routine that was not linked.
    flash=WORK,
    reaction=REACTION_WORK,
)
WORKSPACE_FIELDS = field_index(WORKSPACE)
WorkspaceMemory = Annotated[Array, ArrayKind(least_length=float_count(WORKSPACE))]


class Thermo(NamedTuple):
    """What every kernel needs to find properties: the property package's table, and a WORKSPACE record."""

    table: Array
    workspace: Record


def example_arguments() -> tuple[Thermo, Array]:
    """Return a `Thermo` and an array of streams, whose types numba needs in order to compile a routine."""
    return Thermo(np.zeros((2, 2)), np.zeros(1, WORKSPACE)[0]), np.zeros(1, STREAM)


@kernel
def call_routine(workspace: Record, address: float, arguments: tuple[Any, ...]) -> None:
    """Run the routine at this address. If it was not linked, end the solve; `check_linked` then raises."""
    if not call(address, arguments):
        workspace.routine_is_missing = workspace.aborted = workspace.failed = 1


@kernel
def count_work(workspace: Record, work: float) -> None:
    """Count work that is about as long as this many flashes, and end the solve once there has been too much."""
    workspace.work_done += work
    if workspace.work_done > workspace.work_allowed:
        workspace.aborted = workspace.failed = 1


def allow_work(workspace: Array) -> None:
    """Let the next compiled call do as much work as the budget has left."""
    workspace[WORKSPACE_FIELDS["work_done"]] = 0.0
    workspace[WORKSPACE_FIELDS["work_allowed"]] = work_left()


def charge_work(workspace: Array) -> None:
    """Charge the last compiled call to the budget. Raise OutOfWorkError if it was ended for that reason."""
    spend(workspace.item(WORKSPACE_FIELDS["work_done"]) + _WORK_OF_CALL)


def check_linked(workspace: Array) -> None:
    """Raise if a kernel needed a routine that was not linked. That is a mistake in a unit's declaration."""
    if workspace[WORKSPACE_FIELDS["routine_is_missing"]]:
        raise AmmflashError(
            "a compiled routine was needed that is not linked; "
            "a unit that flashes at a vapour fraction must say so in `needs_saturation_routine`"
        )
