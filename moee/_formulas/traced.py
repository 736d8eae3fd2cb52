"""What a user's function computed when it was traced. It no longer depends on that function, and is stored as data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.numerics import Array, Real
from .graph import Node, Op, X, in_order, node, parameter, rebuilt
from .program import plainly
from .tracing import LINKS, StandIns, Symbol, Untraceable, named_function, node_of
from .trials import Probes

# An operation, the numbers of the earlier steps that are its arguments, its weights, and the name of its detail
Step = tuple[str, tuple[int, ...], tuple[float, ...], Any]


def trace(
    function: Callable[..., Any], call: Callable[..., Any], count: int, trials: Probes, kind: type[Symbol] = Symbol
) -> Node:
    """`call(function, x, *params)` gives it the arguments that it wants."""
    stand_ins = StandIns(lambda symbol: trials.may_be_negative(symbol.node))
    try:
        return node_of(call(stand_ins(function), kind(X), *(kind(parameter(i)) for i in range(count))))
    except Untraceable:
        raise
    except Exception as error:  # it has run on numbers, so symbols are the cause
        raise Untraceable("something that needs an array of numbers") from error


@dataclass(frozen=True)
class Traced:
    """Call it as the function was called: with a value for each of its `inputs`."""

    graph: Node
    inputs: tuple[Node, ...]

    def __call__(self, *values: Real) -> Array:
        with np.errstate(all="ignore"):
            return plainly(
                self.graph, {key: np.asarray(each, float) for key, each in zip(self.inputs, values, strict=True)}
            )

    def as_steps(self) -> dict[str, Any]:
        numbers = {each: i for i, each in enumerate(in_order(*self.inputs, self.graph))}
        steps = [(each.op.value, tuple(map(numbers.get, each.args)), each.weights, _name(each)) for each in numbers]
        return {"steps": steps, "result": numbers[self.graph], "inputs": len(self.inputs)}


def from_steps(steps: Sequence[Step], result: int, inputs: int) -> Traced:
    """The first steps are the inputs."""
    made: list[Node] = []
    for op, numbers, weights, name in steps:
        args = [made[i] for i in numbers]
        detail = LINKS[name] if op == Op.LINK else named_function(name) if op == Op.CALL else name
        made.append(rebuilt(node(Op(op), *args, weights=weights, detail=detail), args))
    return Traced(made[result], tuple(made[:inputs]))


def _name(each: Node) -> Any:
    if each.op is Op.LINK:
        return next(name for name, link in LINKS.items() if link is each.detail)
    return each.detail.__name__ if each.op is Op.CALL else each.detail
