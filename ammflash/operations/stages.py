"""A cascade of adiabatic equilibrium stages, by Newton's method.

The unknowns are what passes through each stage: six flows and their sensible enthalpy, M. A flash divides M into V and
L, so a stage may have one phase or two. The balances, M[k] = V[k - 1] + L[k + 1] from the bottom up, are block
tridiagonal, so the work is linear in the number of stages.
"""

import math

from ammflash._compile import Array, Record, kernel, record_type
from ammflash._linear import eliminate
from ammflash.components import COUNT
from ammflash.operations.bench import ENTHALPY_SCALE, STREAM, Thermo, formation
from ammflash.operations.moves import at_enthalpy, copy, fill, make_empty, settle

WIDTH = COUNT + 1
STAGE = record_type(
    passing=(WIDTH,),  # M, over the total feed; its enthalpy also over ENTHALPY_SCALE
    vapor=(WIDTH,),
    liquid=(WIDTH,),
    before=(WIDTH,),  # M, where the last step began
    residual=(WIDTH,),
    slopes=(WIDTH, WIDTH),  # dV/dM
    system=(WIDTH, 2 * WIDTH + 1),
    content=STREAM,
)
CASCADE = record_type(P=(), gas=(WIDTH,), wash=(WIDTH,), has_slopes=(), nudged=STAGE)
_NUDGE = 1e-7
_TOLERANCE = 3e-13  # of the feed; on enthalpy it is _ENTHALPY_WEIGHT times as wide, as the flash's is
_ENTHALPY_WEIGHT, _NOISE = 0.01, 30.0
_LONGEST_STEP = 0.25  # in a stage's mole fractions, and in its scaled enthalpy


@kernel
def as_vector(amounts: Array, factor: float, H: float, vector: Array) -> None:
    """`factor` times these amounts, which have H for each mole."""
    total = 0.0
    for i in range(COUNT):
        vector[i] = factor * amounts[i] if factor else 0.0
        total += vector[i]
    vector[COUNT] = (total * H - formation(vector)) / ENTHALPY_SCALE


@kernel
def _divide(thermo: Thermo, stage: Record, P: float) -> None:
    content, state = stage.content, stage.content.state
    fill(content, stage.passing, 1.0)
    if content.flow:
        at_enthalpy(content, P, (stage.passing[COUNT] * ENTHALPY_SCALE + formation(stage.passing)) / content.flow)
        settle(thermo, content)
    else:
        make_empty(content, state.temperature, P, 1.0)
    # The flash's small miss in H goes to both phases, so that the stage loses nothing.
    miss = content.H - state.H
    as_vector(state.y, state.VF * content.flow, state.vapor.H + miss, stage.vapor)
    as_vector(state.x, state.LF * content.flow, state.liquid.H + miss, stage.liquid)


@kernel
def _linearize(thermo: Thermo, cascade: Record, stage: Record) -> None:
    nudged, size = cascade.nudged, _NUDGE * stage.content.flow
    for j in range(WIDTH):
        is_there = size > 0 and (j == COUNT or cascade.gas[j] + cascade.wash[j] > 0)
        if is_there:
            copy(stage.content, nudged.content)
            for i in range(WIDTH):
                nudged.passing[i] = stage.passing[i] + size * (i == j)
            _divide(thermo, nudged, cascade.P)
        for i in range(WIDTH):
            stage.slopes[i, j] = (nudged.vapor[i] - stage.vapor[i]) / size if is_there else 0.0


@kernel
def _balance(cascade: Record, stages: Array) -> float:
    """Set the residuals, and return the largest."""
    largest = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(WIDTH):
            rising = stages[k - 1].vapor[i] if k else cascade.gas[i]
            falling = stages[k + 1].liquid[i] if k + 1 < len(stages) else cascade.wash[i]
            stage.residual[i] = rising + falling - stage.passing[i]
            largest = max(largest, abs(stage.residual[i]) * (_ENTHALPY_WEIGHT if i == COUNT else 1.0))
    return largest


@kernel
def _newton_step(stages: Array, holdup: float) -> float:
    """Thomas's algorithm. The step is left in each system's last column; returns its length."""
    last = 2 * WIDTH
    for k in range(len(stages)):
        stage, system = stages[k], stages[k].system
        for i in range(WIDTH):
            system[i, last] = stage.residual[i]
            for j in range(WIDTH):
                system[i, j] = (1 + holdup) * (i == j)
                system[i, WIDTH + j] = (i == j) - stages[k + 1].slopes[i, j] if k + 1 < len(stages) else 0.0
            for m in range(WIDTH if k else 0):
                slope, below = stages[k - 1].slopes[i, m], stages[k - 1].system
                system[i, last] += slope * below[m, last]
                for j in range(WIDTH):
                    system[i, j] -= slope * below[m, WIDTH + j]
        eliminate(system)
    length = 0.0
    for k in range(len(stages) - 1, -1, -1):
        system = stages[k].system
        for i in range(WIDTH):
            for j in range(WIDTH if k + 1 < len(stages) else 0):
                system[i, last] += system[i, WIDTH + j] * stages[k + 1].system[j, last]
            relative = abs(system[i, last]) / (stages[k].content.flow + 1e-300)
            length = length if relative <= length else relative
    return length


@kernel
def _move(thermo: Thermo, cascade: Record, stages: Array, share: float) -> None:
    """From `before`, by this share of the step. A flow falls by a factor at most, so it stays positive."""
    for k in range(len(stages)):
        stage = stages[k]
        for i in range(WIDTH):
            step = share * stage.system[i, 2 * WIDTH] if share else 0.0
            if i == COUNT:
                stage.passing[i] = stage.before[i] + step
            elif cascade.gas[i] + cascade.wash[i] > 0:
                stage.passing[i] = max(stage.before[i] + step, 0.01 * stage.before[i])
            else:
                stage.passing[i] = 0.0
        _divide(thermo, stage, cascade.P)


@kernel
def converge(thermo: Thermo, cascade: Record, stages: Array, slack: float, most_steps: int) -> bool:
    """From the stages' `passing`. A holdup damps the steps while the balances do not improve as foretold."""
    holdup, length, size = 0.0, math.inf, math.inf
    is_fresh = False
    for n in range(most_steps):
        share = 0.0
        for k in range(len(stages)):
            for i in range(WIDTH):
                stages[k].before[i] = stages[k].passing[i]
        if n:
            for k in range(0 if cascade.has_slopes else len(stages)):
                _linearize(thermo, cascade, stages[k])
            is_fresh, cascade.has_slopes = not cascade.has_slopes, 1
            length = _newton_step(stages, holdup)
            while not length <= _LONGEST_STEP and holdup < 1e3:
                holdup = max(4 * holdup, 1e-4)
                length = _newton_step(stages, holdup)
            share = 1.0
        _move(thermo, cascade, stages, share)
        before, size = size, _balance(cascade, stages)
        if thermo.bench.failed or not size < math.inf:
            return False
        is_stalled = size > 0.3 * before
        if size < _TOLERANCE * (_NOISE if is_stalled else 1.0) or (length < slack and not holdup and not is_stalled):
            return True
        if size > 0.1 * before:
            cascade.has_slopes = 0
        if size > before and is_fresh:
            holdup = max(3 * holdup, 1e-3)
        elif n:
            holdup = holdup / 4 if holdup > 1e-5 else 0.0
    return False


@kernel
def start_up(thermo: Thermo, cascade: Record, stages: Array, slack: float) -> bool:
    """Grow the cascade from one stage. New stages repeat the one that differs least from its neighbour."""
    for k in range(len(stages)):  # a liquid fed at the bottom and a gas at the top never meet
        for i in range(WIDTH):
            stages[k].passing[i] = cascade.gas[i] * (k == 0) + cascade.wash[i] * (k == len(stages) - 1)
    if converge(thermo, cascade, stages, 0.0, 1):
        return True
    for i in range(WIDTH):
        stages[0].passing[i] = cascade.gas[i] + cascade.wash[i]
    count = 1
    while True:
        cascade.has_slopes, is_whole = 0, count == len(stages)
        converged = converge(thermo, cascade, stages[:count], slack if is_whole else 0.02, 400 if is_whole else 40)
        if is_whole or thermo.bench.failed:
            return converged
        flattest, least = 0, math.inf
        for k in range(count - 1):
            difference = 0.0
            for i in range(WIDTH):
                difference += abs(stages[k + 1].passing[i] - stages[k].passing[i])
            if difference < least:
                flattest, least = k, difference
        added = min((count + 1) // 2, len(stages) - count)
        for k in range(count + added - 1, flattest, -1):
            source = stages[max(k - added, flattest)]
            copy(source.content, stages[k].content)
            for i in range(WIDTH):
                stages[k].passing[i] = source.passing[i]
        count += added
