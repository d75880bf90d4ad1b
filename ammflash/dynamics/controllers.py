"""A proportional or PI controller, with limits and anti-windup.

    wanted = bias + integral + direction * gain * (measured - setpoint)
    output = wanted, within its limits
    d(integral)/dt = (output - bias - integral) / integral time

Within the limits the last line is the usual integral of the error. At a limit it stops the integral there, so the
controller leaves the limit as soon as the error changes sign. This is back-calculation, with the integral time as its
tracking time. With a lag, the setting follows the output at that time constant.

Reference: K. J. Astrom and T. Hagglund, Advanced PID Control, ISA, 2006.
"""

from typing import NamedTuple

from ammflash.core.quantities import describe
from ammflash.dynamics.program import Number, Value, clipped
from ammflash.dynamics.variables import Alarm, Equations, Variable
from ammflash.flowsheet.model import Controller

_AT_LIMIT = 1e-6  # Of its range. A controller that wants to go further than this past a limit is saturated.


class ControlLoop(NamedTuple):
    """The places in a program from which a controller's direction is found."""

    name: str
    controller: Controller
    bias: Variable
    direction: Value  # It is 1 for direct action, -1 for reverse, and 0 while the loop is open.
    error: Number  # The measurement minus the setpoint.


def control(
    equations: Equations, name: str, controller: Controller, start: float, error: Number
) -> tuple[Number, ControlLoop]:
    """Add a controller's equations, and return its output before any lag."""
    loop = controller.loop
    span = loop.high - loop.low
    bias = equations.input(f"controllers.{name}.bias", min(max(start, loop.low), loop.high), span)
    if start > loop.low + span / 2:
        bias.scale = -span
    direction = equations.program.place(0.0)
    rest: Number = bias.value
    if controller.integral_time:
        integral = equations.state(f"controllers.{name}.integral", 0.0, span)
        integral.is_held = controller.tank is not None
        rest += integral.value
    wanted = rest + direction * controller.gain * error
    output = clipped(wanted, loop.low, loop.high)
    if controller.integral_time:
        integral.rate = (output - rest) / controller.integral_time

    for side, limit, excess in (("lower", loop.low, loop.low - wanted), ("upper", loop.high, wanted - loop.high)):
        text = f"controller {name!r} is saturated at its {side} limit, {describe(limit, loop.setting_kind)}"
        equations.alarms.append(Alarm(text, excess - _AT_LIMIT * span))
    return output, ControlLoop(name, controller, bias, direction, error)
