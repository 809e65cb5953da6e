"""The JVP of the gated delta rule under JAX's jit, step by step and in chunks, as the benchmark's peer.

It reads requests from standard input, a line of tab-separated words each, and answers each with one line.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy
from jax import Array

Tensors = dict[str, Array]
Recurrence = Callable[[Array, Tensors], Array]

NAMES = ("q", "k", "v", "beta", "g")


def by_steps(state: Array, x: Tensors, unroll: int) -> Array:
    def step(state: Array, x: Tensors) -> tuple[Array, Array]:
        state = jnp.exp(x["g"])[:, None, None] * state
        error = x["v"] - (x["k"][..., None] * state).sum(1)
        state = state + x["k"][..., None] * (x["beta"][:, None] * error)[:, None]
        return state, (x["q"][..., None] * state).sum(1)

    return jax.lax.scan(step, state, x, unroll=unroll)[1]


def inverse(lower: Array) -> Array:
    """(I + L)⁻¹ = (I − L)(I + L²)(I + L⁴)…, for a strictly lower L. JAX's own solver can hang on two cores."""
    size = lower.shape[-1]
    product = jnp.eye(size) - lower
    for _ in range(size.bit_length() - 2):
        lower = lower @ lower
        product += product @ lower
    return product


def by_chunks(state: Array, x: Tensors, size: int) -> Array:
    """Matrix products, with one triangular inverse for what a chunk's steps write."""

    def chunk(state: Array, x: Tensors) -> tuple[Array, Array]:
        q, k, v, beta, g = (x[name].swapaxes(0, 1) for name in NAMES)
        total = jnp.cumsum(g, 1)[..., None]
        fades = jnp.exp(jnp.where(numpy.tri(size, dtype=bool), total - total.mT, -jnp.inf))
        errors = beta[..., None] * (v - jnp.exp(total) * (k @ state))
        written = inverse(jnp.tril(beta[..., None] * (k @ k.mT) * fades, -1)) @ errors
        y = jnp.exp(total) * (q @ state) + (q @ k.mT * fades) @ written
        state = jnp.exp(total[:, -1:]) * state + (jnp.exp(total[:, -1:] - total) * k).mT @ written
        return state, y.swapaxes(0, 1)

    chunks = {name: tensor.reshape(-1, size, *tensor.shape[1:]) for name, tensor in x.items()}
    return jax.lax.scan(chunk, state, chunks)[1].reshape(x["v"].shape)


FORMS: dict[str, Recurrence] = {
    **{f"{unroll} step(s) a loop": partial(by_steps, unroll=unroll) for unroll in (1, 4)},
    **{f"chunks of {size} steps": partial(by_chunks, size=size) for size in (16, 32, 64)},
}


def jvp(form: Recurrence, tensors: Tensors) -> Tensors:
    def operator(x: Tensors) -> Array:
        q, k = (x[name] / jnp.sqrt((x[name] ** 2).sum(-1, keepdims=True) + 1e-6) for name in "qk")
        state = jnp.zeros((*k.shape[1:], x["v"].shape[-1]))
        return form(state, {**x, "q": q * q.shape[-1] ** -0.5, "k": k})

    point, direction = ({name: tensors[prefix + name] for name in NAMES} for prefix in ("", "tangent."))
    return dict(zip(("y", "tangent.y"), jax.jvp(operator, (point,), (direction,))))


def main() -> None:
    print(f"JAX {jax.__version__} on {jax.default_backend()}, with every core.", flush=True)
    compiled = {name: jax.jit(partial(jvp, form)) for name, form in FORMS.items()}
    tensors: Tensors = {}

    def seconds(name: str) -> float:
        start = time.perf_counter()
        jax.block_until_ready(compiled[name](tensors))
        return time.perf_counter() - start

    for line in sys.stdin:
        answer = "done"
        match line.rstrip("\n").split("\t"):
            case ["load", path]:
                with numpy.load(path) as file:
                    tensors = {name: jnp.asarray(file[name][0]) for name in file.files}
            case ["tune"]:
                answer = min(FORMS, key=lambda name: min(seconds(name) for _ in range(3)))
            case ["call", name]:
                seconds(name)
            case ["save", name, path]:
                numpy.savez(path, **compiled[name](tensors))
            case _:
                raise ValueError(f"Unknown request: {line}")
        print(answer, flush=True)


if __name__ == "__main__":
    main()
