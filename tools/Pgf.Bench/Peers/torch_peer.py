"""PyTorch as a peer, eager and under torch.compile. `torch_peer.py THREADS`"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch.func import jvp

from protocol import Form, Tensors, by_role, serve
from recurrences import RECURRENCES, Array, Recurrence, Selective

# torch.compile unrolls a loop, so it is given one chunk, and the loop over chunks stays in Python.
Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def chunks(steps: Tensors, size: int) -> list[Tensors]:
    return [dict(zip(steps, pieces)) for pieces in zip(*(x.split(size) for x in steps.values()))]


def forward_mode(recurrence: Recurrence, compiler: Compiler, size: int, tensors: Tensors) -> Form:
    point, direction = by_role(tensors)
    moved = {name: point[name] for name in direction}

    def prepare(x: Tensors) -> tuple[tuple[Array, Tensors], Array]:
        rates, state, steps = recurrence.prepare(point | x)
        return (state, steps), rates

    def advance(rates: Array, values: tuple[Array, Tensors], tangents: tuple[Array, Tensors]) -> Any:
        return jvp(lambda state, x: recurrence.chunk(rates, state, x), values, tangents)

    compiled = compiler(advance)

    def call() -> Tensors:
        (state, steps), (moved_state, moved_steps), rates = jvp(prepare, (moved,), (direction,), has_aux=True)
        values, tangents = [], []
        for x, dx in zip(chunks(steps, size), chunks(moved_steps, size)):
            (state, y), (moved_state, dy) = compiled(rates, (state, x), (moved_state, dx))
            values.append(y)
            tangents.append(dy)
        y, dy = jvp(
            lambda x, y: recurrence.finish(point | x, y), (moved, torch.cat(values)), (direction, torch.cat(tangents))
        )
        return {"y": y, "tangent.y": dy}

    return call


def reverse_mode(recurrence: Recurrence, compiler: Compiler, size: int, tensors: Tensors) -> Form:
    leaves = {name: x.detach().requires_grad_() for name, x in by_role(tensors)[0].items()}
    compiled = compiler(recurrence.chunk)

    def call() -> Tensors:
        rates, state, steps = recurrence.prepare(leaves)
        values = []
        for x in chunks(steps, size):
            state, y = compiled(rates, state, x)
            values.append(y)
        y = recurrence.finish(leaves, torch.cat(values))
        gradients = torch.autograd.grad(y, list(leaves.values()), tensors["grad.y"])
        return {"y": y.detach()} | {f"grad.{name}": x for name, x in zip(leaves, gradients)}

    return call


def forms_of(operator: str, call: str, arrays: Tensors) -> dict[str, Form]:
    recurrence, tensors = RECURRENCES[operator](torch), {name: torch.tensor(x) for name, x in arrays.items()}
    mode = partial(reverse_mode if call == "Grad" else forward_mode, recurrence)
    compiler = partial(torch.compile, fullgraph=True, dynamic=False)
    size = 16 if isinstance(recurrence, Selective) else 64
    return {
        "eager, chunks of 64": mode(lambda function: function, 64, tensors),
        f"compiled, chunks of {size}": mode(compiler, size, tensors),
    }


def main(threads: int) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    serve(f"PyTorch {torch.__version__}", forms_of)


if __name__ == "__main__":
    main(int(sys.argv[1]))
