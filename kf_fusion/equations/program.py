"""Straight-line code with common subexpressions named once, and its automatic differentiation.

SymPy only ever sees one short line, which avoids expression swell.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from kf_fusion.equations import functions
from kf_fusion.errors import ConfigError

Expression = Any
#: Partial derivatives by state index; an absent index means zero.
Gradient = dict[int, Expression]

MAX_OPERATIONS = 40_000


class Program:
    """A growing list of assignments."""

    def __init__(self) -> None:
        self.lines: dict[Expression, Expression] = {}
        self._names: dict[Expression, Expression] = {}
        self._order: dict[Expression, int] = {}
        self.operations = 0

    def name(self, value: Expression) -> Expression:
        """A number or symbol that equals the expression."""
        value = sympy.sympify(value, strict=True)
        if value.is_number:
            return number(float(value))
        if value.is_Symbol:
            return value
        if value not in self._names:
            parts = [self._name_calls(part) for part in value.args]
            symbol = sympy.Symbol(f"v{len(self.lines)}")
            self._names[value] = symbol
            self._order[symbol] = len(self.lines)
            self.lines[symbol] = value if tuple(parts) == value.args else value.func(*parts)
            self._count(len(parts))
        return self._names[value]

    def needed(self, results: Iterable[Expression], given: Iterable[Expression] = ()) -> list[Any]:
        """The assigned symbols that lead from `given` to the results, in order."""
        seen, found = set(given), []
        pending = [symbol for result in results for symbol in result.free_symbols]
        while pending:
            symbol = pending.pop()
            if symbol not in seen and symbol in self.lines:
                seen.add(symbol)
                found.append(symbol)
                pending.extend(self.lines[symbol].free_symbols)
        return sorted(found, key=self._order.__getitem__)

    def inputs(self, results: Iterable[Expression]) -> set[Expression]:
        """The unassigned symbols that the results depend on."""
        values = list(results)
        values += [self.lines[symbol] for symbol in self.needed(values)]
        return {symbol for value in values for symbol in value.free_symbols} - self.lines.keys()

    def _name_calls(self, value: Expression) -> Expression:
        if value.is_Function or value.is_Pow:
            return self.name(value)
        if value.is_Mul:
            return sympy.Mul(*(self._name_calls(factor) for factor in value.args))
        return value

    def _count(self, operations: int) -> None:
        self.operations += operations
        if self.operations > MAX_OPERATIONS:
            raise ConfigError(
                f"model: the equations and their derivatives take over {MAX_OPERATIONS} "
                "operations. Simplify them, or give the model as matrices or a Python class."
            )


class Differentiator:
    """Forward-mode automatic differentiation, from the seeds' gradients."""

    def __init__(self, program: Program, seeds: Mapping[Expression, Gradient]) -> None:
        self._program = program
        self._gradients = dict(seeds)
        #: False once a partial has been found to depend on the states.
        self.linear = True

    def gradient(self, result: Expression) -> Gradient:
        """The partial derivatives by the states."""
        for symbol in self._program.needed([result], self._gradients):
            self._gradients[symbol] = self._chain(self._program.lines[symbol])
        return self._gradients.get(result, {})

    def _chain(self, value: Expression) -> Gradient:
        terms: dict[int, list[Expression]] = {}
        for symbol in self._dependent(value):
            partial = value.diff(symbol)
            if self._dependent(partial) or value.func in (functions.step, functions.sign):
                self.linear = False
            partial = self._program.name(partial)
            for index, inner in self._gradients[symbol].items():
                terms.setdefault(index, []).append(partial * inner)
        return sum_terms(self._program, terms)

    def _dependent(self, value: Expression) -> list[Expression]:
        return sorted((s for s in value.free_symbols if self._gradients.get(s)), key=str)


def sum_terms(program: Program, terms: Mapping[Any, list[Expression]]) -> dict[Any, Expression]:
    """Name the sum of each list, and leave out those that come to zero."""
    sums = {key: program.name(sympy.Add(*parts)) for key, parts in sorted(terms.items())}
    return {key: value for key, value in sums.items() if value != 0}


def number(value: float) -> Expression:
    """A SymPy number. Only small integers stay exact, so exact arithmetic cannot run away."""
    if value - value != 0:
        raise OverflowError
    return (
        sympy.Integer(int(value))
        if value == int(value) and abs(value) < 1e3
        else sympy.Float(value)
    )
