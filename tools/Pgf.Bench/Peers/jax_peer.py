"""JAX's jit as a peer, in several forms. `jax_peer.py THREADS [sharded]`"""

import math
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from protocol import Form, Tensors, by_role, serve
from recurrences import RECURRENCES, Array, Recurrence, Selective

Advance = Callable[[Array, Tensors], tuple[Array, Array]]


@dataclass(frozen=True)
class Loop:
    """How the sequence is traversed: by chunks of so many steps, or by single steps, so many to a turn of the loop."""

    steps: int
    by_chunks: bool = False

    # A gradient keeps the state only so often and recomputes the rest, which is faster than keeping all of it.
    checkpoints: int = 0

    def __str__(self) -> str:
        turn = f"chunks of {self.steps}" if self.by_chunks else f"{self.steps} step(s) a turn"
        return turn + f", checkpoints every {self.checkpoints}" * bool(self.checkpoints)


def mesh() -> Mesh:
    return Mesh(jax.devices(), ("channels",))


def by_pieces(size: int, advance: Advance, state: Array, steps: Tensors) -> tuple[Array, Array]:
    state, y = jax.lax.scan(advance, state, {name: x.reshape(-1, size, *x.shape[1:]) for name, x in steps.items()})
    return state, y.reshape(-1, *y.shape[2:])


def scan(recurrence: Recurrence, loop: Loop, rates: Array, state: Array, steps: Tensors) -> Array:
    advance: Advance = partial(jax.lax.scan, partial(recurrence.step, rates), unroll=loop.steps)
    if loop.by_chunks:
        advance = partial(by_pieces, loop.steps, partial(recurrence.chunk, rates))
    if loop.checkpoints:
        advance = partial(by_pieces, loop.checkpoints, jax.checkpoint(advance, prevent_cse=False))
    return advance(state, steps)[1]


def evaluate(recurrence: Recurrence, loop: Loop, x: Tensors) -> Array:
    rates, state, steps = recurrence.prepare(x)
    run = partial(scan, recurrence, loop)
    if jax.device_count() > 1:
        of_state = PartitionSpec(*[None] * recurrence.channel_axis, "channels")
        of_steps = PartitionSpec(None, "channels")
        each = {name: PartitionSpec() if name in recurrence.shared else of_steps for name in steps}
        # Unchecked, the shards' gradients of a shared tensor are summed once, and not at every step.
        run = jax.shard_map(run, mesh=mesh(), in_specs=(of_state, of_state, each), out_specs=of_steps, check_vma=False)
    return recurrence.finish(x, run(rates, state, steps))


def differentiate(recurrence: Recurrence, loop: Loop, call: str, tensors: Tensors) -> Tensors:
    point, direction = by_role(tensors)
    if call == "Grad":
        y, pull_back = jax.vjp(partial(evaluate, recurrence, loop), point)
        return {"y": y} | {f"grad.{name}": x for name, x in pull_back(tensors["grad.y"])[0].items()}
    moved = {name: point[name] for name in direction}
    y, tangent = jax.jvp(lambda x: evaluate(recurrence, loop, point | x), (moved,), (direction,))
    return {"y": y, "tangent.y": tangent}


def loops(recurrence: Recurrence, call: str) -> list[Loop]:
    """Those that come near the fastest. `Selective.chunk` takes XLA many times as long as single steps do."""
    if not isinstance(recurrence, Selective):
        return [Loop(size, by_chunks=True) for size in (16, 32, 64)]
    if call == "Grad":
        return [Loop(1, checkpoints=every) for every in (1, 32)]
    return [Loop(1), Loop(4)]


def forms_of(operator: str, call: str, tensors: Tensors) -> dict[str, Form]:
    recurrence = RECURRENCES[operator](jnp)

    def form(loop: Loop) -> Form:
        placed = jax.device_put(tensors, NamedSharding(mesh(), PartitionSpec()))
        compiled = jax.jit(partial(differentiate, recurrence, loop, call))
        return lambda: dict(jax.block_until_ready(compiled(placed)))

    return {str(loop): form(loop) for loop in loops(recurrence, call)}


def main(threads: int, sharded: bool) -> None:
    # XLA has no setting for its threads: it starts one for each core that it may use.
    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    jax.config.update("jax_platforms", "cpu")
    # XLA runs a loop of small kernels on one core. Shards of the channels, each on a CPU device, use them all.
    jax.config.update("jax_num_cpu_devices", math.gcd(threads, 8) if sharded else 1)
    serve(f"JAX {jax.__version__}" + ", sharded" * sharded, forms_of)


if __name__ == "__main__":
    main(int(sys.argv[1]), "sharded" in sys.argv)
