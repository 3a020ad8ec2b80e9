"""Walks Pyomo expressions once, and leaves their `Algebra`. Parameters take their present values."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_types, value
from scipy.sparse import csr_array

from ocp.problem.risk import Mean, Risk
from ocp.reduction.algebra import Algebra, Statistic
from ocp.reduction.functions import OPERATIONS, Functions, Stage
from simulator import InputError


class Symbol(NamedTuple):
    kind: str  # "one", "variable", "response", "statistic" or "operation"
    number: int


class _Applied(NamedTuple):
    operation: str
    operands: tuple["Form", ...]
    depth: int
    uncertain: bool  # it holds a response that is under no risk measure


Form = dict[Symbol, float]  # a linear combination
ONE = Symbol("one", 0)


class Compiler:
    """`meaning` says what a Pyomo variable is: a symbol, or a number if it is not free."""

    def __init__(self, meaning: Callable[[Any], Symbol | float]) -> None:
        self._meaning = meaning
        self._applied: list[_Applied] = []
        self._seen: dict[int, tuple[Any, Form]] = {}  # keeps the node alive, so that its id stays its own
        self._inner: dict[tuple, int] = {}
        self._statistics: dict[Statistic, int] = {}

    def form(self, expression: Any, place: Any = "the expression") -> Form:
        """`place` is the component to name in an error."""
        try:
            form = self._walk(expression)
            if not all(map(math.isfinite, form.values())):
                raise InputError("it holds a number that is not finite")
        except RecursionError:
            raise InputError(f"{place} is nested too deeply; give its parts variables of their own") from None
        except (ValueError, ArithmeticError, TypeError) as error:
            raise InputError(f"{place}: {error}") from None
        return form

    def measured(self, form: Form, risk: Risk, sign: float) -> Form:
        """The form with its uncertain terms put under a risk measure, as a gain (1) or a cost (-1)."""
        uncertain = tuple(term for term in form.items() if self._is_uncertain(term[0]))
        if not uncertain:
            return form
        # Opposite functions share one inner row, and so one adjoint vector.
        flip = math.copysign(1.0, uncertain[0][1])
        row = self._inner.setdefault(tuple((s, flip * c) for s, c in uncertain), len(self._inner))
        statistic = Statistic(row, risk, 1.0 if isinstance(risk, Mean) else sign * flip)
        symbol = Symbol("statistic", self._statistics.setdefault(statistic, len(self._statistics)))
        sure = {s: c for s, c in form.items() if not self._is_uncertain(s)}
        return sure | {symbol: sure.get(symbol, 0.0) + flip}

    def is_uncertain(self, form: Form) -> bool:
        return any(map(self._is_uncertain, form))

    def finish(self, rows: Sequence[Form], variables: int, outputs: int) -> Algebra:
        """Every row must have been `measured`."""
        outer = self._functions(rows, variables, "statistic", len(self._statistics))
        inner = self._functions([dict(row) for row in self._inner], variables, "response", outputs)
        return Algebra(variables, outer, tuple(self._statistics), inner)

    def _is_uncertain(self, symbol: Symbol) -> bool:
        kind, number = symbol
        return kind == "response" or (kind == "operation" and self._applied[number].uncertain)

    def _walk(self, expression: Any) -> Form:
        form: Form = {}
        pending = [(expression, 1.0)]
        while pending:
            node, factor = pending.pop()
            if type(node) in native_types or not hasattr(node, "is_potentially_variable"):
                if hasattr(node, "index_set"):
                    raise InputError(f"{node.name} needs an index")
                symbol, factor = ONE, factor * float(node)
            elif not node.is_potentially_variable():
                symbol, factor = ONE, factor * value(node)
            elif node.is_variable_type():
                meaning = self._meaning(node)
                symbol, factor = (meaning, factor) if isinstance(meaning, Symbol) else (ONE, factor * meaning)
            else:
                if isinstance(node, nodes.MonomialTermExpression):
                    pending.append((node.args[1], factor * value(node.args[0])))
                elif isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
                    pending.extend((term, factor) for term in node.args)
                elif isinstance(node, nodes.NegationExpression):
                    pending.append((node.args[0], -factor))
                else:
                    if id(node) not in self._seen:
                        self._seen[id(node)] = node, self._function(node)
                    for symbol, coefficient in self._seen[id(node)][1].items():
                        form[symbol] = form.get(symbol, 0.0) + factor * coefficient
                continue
            form[symbol] = form.get(symbol, 0.0) + factor
        return {symbol: coefficient for symbol, coefficient in form.items() if coefficient != 0}

    def _function(self, node: Any) -> Form:
        if isinstance(node, nodes.Expr_ifExpression) and node.args[0].is_fixed():
            return self._walk(node.args[1] if value(node.args[0]) else node.args[2])
        if not isinstance(node, nodes.NumericExpression) or isinstance(node, nodes.Expr_ifExpression):
            raise InputError(f"{node.getname()} of a variable is not a smooth function")
        operands = tuple(self._walk(argument) for argument in node.args)
        fixed = [operand.get(ONE, 0.0) if operand.keys() <= {ONE} else None for operand in operands]
        if None not in fixed:
            return {ONE: float(node._apply_operation(fixed))}
        if isinstance(node, nodes.ProductExpression):
            for factor, other in zip(fixed, reversed(operands), strict=True):
                if factor is not None:
                    return {symbol: factor * coefficient for symbol, coefficient in other.items()}
            return self._apply("*", operands)
        if isinstance(node, nodes.DivisionExpression):
            if fixed[1] is not None:
                return {symbol: coefficient / fixed[1] for symbol, coefficient in operands[0].items()}
            return self._apply("/", operands)
        if isinstance(node, nodes.PowExpression):
            return {ONE: 1.0} if fixed[1] == 0 else self._apply("**", operands)
        if isinstance(node, nodes.UnaryFunctionExpression):
            if isinstance(node._fcn, Risk):
                return self.measured(operands[0], node._fcn, 1.0)
            if node.getname() in OPERATIONS:
                return self._apply(node.getname(), operands)
        raise InputError(
            f"{node.getname()}() of a variable is not a smooth function; bound a variable of your own "
            "by constraints instead, or round the corner as in sqrt(x**2 + 1e-4)"
        )

    def _apply(self, operation: str, operands: tuple[Form, ...]) -> Form:
        depth = max((self._applied[n].depth for n in _operations(operands)), default=0) + 1
        self._applied.append(_Applied(operation, operands, depth, any(map(self.is_uncertain, operands))))
        return {Symbol("operation", len(self._applied) - 1): 1.0}

    def _functions(self, rows: Sequence[Form], variables: int, other: str, others: int) -> Functions:
        """The rows as functions of the variables followed by the symbols of kind `other`."""
        needed: set[int] = set()
        found = set(_operations(rows))
        while found:
            needed |= found
            found = {n for used in found for n in _operations(self._applied[used].operands)} - needed

        def stage(n: int) -> tuple[int, str]:
            return self._applied[n].depth, self._applied[n].operation

        order = sorted(sorted(needed), key=stage)
        arguments = variables + others
        first = {"variable": 0, other: variables, "one": arguments}
        place = {n: arguments + 1 + position for position, n in enumerate(order)}

        def matrix(forms: Sequence[Form]) -> csr_array:
            try:
                columns = [place[n] if k == "operation" else first[k] + n for form in forms for k, n in form]
            except KeyError:
                raise InputError(
                    "a nonlinear term mixes a risk measure with a bare response; put both under a measure"
                ) from None
            data = np.array([c for form in forms for c in form.values()], float)
            starts = np.cumsum([0, *map(len, forms)])
            shape = len(forms), arguments + 1 + len(order)
            return csr_array((data, np.array(columns, int), starts), shape).sorted_indices()

        stages = []
        for (_, operation), group in groupby(order, key=stage):
            members = list(group)
            operands = zip(*(self._applied[n].operands for n in members), strict=True)
            stages.append(Stage(operation, place[members[0]], tuple(map(matrix, operands))))
        return Functions(arguments, matrix(rows), tuple(stages))


def _operations(forms: Sequence[Form]) -> list[int]:
    return [number for form in forms for kind, number in form if kind == "operation"]
