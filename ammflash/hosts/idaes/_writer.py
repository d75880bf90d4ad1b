"""Writing a graph of symbols into a Pyomo block, as far as it is asked for."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from ammflash.hosts.idaes._tracing import OPERATIONS, Symbol

_FUNCTIONS = OPERATIONS | {"log": pyo.log, "exp": pyo.exp, "sum": lambda *terms: sum(terms)}
# Pyomo walks a shared expression once for each use. One that would cost more nodes than this becomes a variable.
_SMALL, _MOST_REPEATED = 40, 2000
_LEAST_POSITIVE = 1e-12  # of a typical value
_LEAST_Z = 1 / 3  # the cubic's point of inflection: the vapour's root is above it
_TRACE = 1e-15  # of a fraction, so that z ln z and its slope are finite at zero


class Writer:
    """`block` gets the variables and constraints. `given` has an expression without units for each input."""

    def __init__(self, block: Any, given: Mapping[str, Any]) -> None:
        self._block, self._given = block, given
        block.term = pyo.Expression(pyo.NonNegativeIntegers)
        block.unknown, block.definition = pyo.VarList(), pyo.ConstraintList()
        self._written: dict[Symbol, tuple[Any, int]] = {}
        self._positive: dict[Symbol, Any] = {}
        self._unknowns: list[tuple[Any, Symbol, float]] = []
        self._values: dict[Symbol, float] = {}

    def __call__(self, symbol: Any) -> Any:
        known = len(self._unknowns)
        expression = self._write(symbol)[0]
        if len(self._unknowns) > known:
            self.update()
        return expression

    def update(self) -> None:
        """Give each unknown the value that the inputs imply."""
        self._values.clear()
        for variable, symbol, scale in self._unknowns:
            variable.set_value(max(self.value(symbol) / scale, -math.inf if variable.lb is None else variable.lb))

    def value(self, symbol: Any) -> float:
        """As of the last `update`. Far quicker than Pyomo, which evaluates a shared expression at each use."""
        if not isinstance(symbol, Symbol):
            return symbol
        if symbol not in self._values:
            if symbol.operation == "input":
                value = pyo.value(self._given[symbol.operands[0]])
            else:
                operands = list(map(self.value, symbol.operands))
                if symbol.operation == "log":
                    operands = [math.hypot(operands[0], _TRACE)]
                elif symbol.operation == "/":
                    operands[1] = operands[1] or _TRACE
                value = OPERATIONS[symbol.operation](*operands)
            self._values[symbol] = value
        return self._values[symbol]

    def _unknown(self, symbol: Symbol, scale: float, least: float | None) -> Any:
        variable = self._block.unknown.add()
        variable.setlb(least)
        self._unknowns.append((variable, symbol, scale))
        return variable

    def _variable_for(self, symbol: Symbol, expression: Any, least: float | None = None) -> Any:
        scale = max(map(abs, symbol.typical)) or 1.0
        variable = self._unknown(symbol, scale, least)
        self._block.definition.add(variable == expression / scale)
        return scale * variable

    def _above_zero(self, symbol: Any) -> Any:
        """A bounded variable, where no trial step could otherwise be kept from a logarithm of less than zero."""
        expression = self._write(symbol)[0]
        if isinstance(symbol, Symbol) and symbol not in self._positive:
            is_safe = (compute_bounds_on_expr(expression, ignore_fixed=True)[0] or 0) > 0
            self._positive[symbol] = expression if is_safe else self._variable_for(symbol, expression, _LEAST_POSITIVE)
        return self._positive.get(symbol, expression)

    def _write(self, symbol: Any) -> tuple[Any, int]:
        """The expression, and about how many nodes it has."""
        if not isinstance(symbol, Symbol):
            return symbol, 1
        if symbol.operation == "input":
            return self._given[symbol.operands[0]], 2
        if symbol not in self._written:
            expression, size = self._operation(symbol)
            if size > _SMALL and size * (symbol.uses - 1) > _MOST_REPEATED:
                expression, size = self._variable_for(symbol, expression), 2
            elif symbol.uses > 1 and size > 2:
                self._block.term[len(self._block.term)] = expression
                expression = self._block.term[len(self._block.term) - 1]
            self._written[symbol] = expression, size
        return self._written[symbol]

    def _operation(self, symbol: Symbol) -> tuple[Any, int]:
        name, first = symbol.operation, symbol.operands[0]
        operands, sizes = map(list, zip(*map(self._write, symbol.operands), strict=True))
        if name == "cubic":
            A, B = operands
            Z = self._unknown(symbol, 1.0, _LEAST_Z)
            self._block.definition.add(Z**3 - Z**2 + (A - B - B**2) * Z == A * B)
            return Z, 1
        if name == "log" and first.operation == "input" and "." in first.operands[0]:
            return pyo.log(operands[0] ** 2 + _TRACE**2) / 2, 6
        if name in ("log", "/") or (name == "**" and operands[1] % 1):
            operands[name == "/"] = self._above_zero(symbol.operands[name == "/"])
        return _FUNCTIONS[name](*operands), 1 + sum(sizes)
