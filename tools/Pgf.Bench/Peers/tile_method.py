"""The PGF layer by the paper's tile method, as the benchmark's peer.

It reads requests from standard input, a line of tab-separated words each, and answers each with one line.
"""

import ctypes
import importlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy
import torch
from torch import Tensor
from torch.nn.functional import linear, softplus

# PyTorch 2 moved functorch into torch.func.
jvp = importlib.import_module("torch.func" if hasattr(torch, "func") else "functorch").jvp

Tensors = dict[str, Tensor]

TILES = (4, 8, 16, 32, 64, 128, 256)
TUNING_STEPS = 512
PER_STEP = ("u", "tangent.u", "grad.y")


def project(tensors: Tensors, name: str, x: Tensor) -> Tensor:
    return linear(x, tensors[f"{name}.weight"], tensors[f"{name}.bias"])


def opening(tensors: Tensors, sequence: Tensor) -> Tensor:
    """The steps from which the initial state is estimated."""
    return sequence[: tensors["init_estimator.weight"].shape[1] // sequence.shape[1]]


def initial_state(tensors: Tensors, steps: Tensor) -> Tensor:
    return project(tensors, "init_estimator", steps.reshape(1, -1)).reshape(steps.shape[1], -1)


def advance(tensors: Tensors, state: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
    """One tile. With Λ the running sum of log-decays and m its maximum, h = e^Λ·h₀ + e^(Λ−m)·Σ e^(m−Λ)·drive."""
    log_decay = softplus(project(tensors, "dt_proj", u))[:, :, None] * -tensors["A_log"].exp()
    drive = log_decay.expm1() / log_decay * project(tensors, "B_proj", u)[:, None, :] * u[:, :, None]
    total = log_decay.cumsum(0)
    # The sums only fall, so the first is the largest.
    shifted = total - total[:1]
    states = total.exp() * state + shifted.exp() * ((-shifted).exp() * drive).cumsum(0)
    read_out = torch.bmm(states, project(tensors, "C_proj", u)[:, :, None])[:, :, 0]
    return states[-1], softplus(read_out + tensors["D"] * u) * tensors["redshift_scale"].clamp(min=0.5)


def forward_mode(tensors: Tensors, tile: int) -> Tensors:
    u, du = tensors["u"], tensors["tangent.u"]
    state, state_tangent = jvp(lambda x: initial_state(tensors, x), (opening(tensors, u),), (opening(tensors, du),))
    values, tangents = [], []
    for piece, direction in zip(u.split(tile), du.split(tile)):
        (state, y), (state_tangent, dy) = jvp(
            lambda h, x: advance(tensors, h, x), (state, piece), (state_tangent, direction)
        )
        values.append(y)
        tangents.append(dy)
    return {"y": torch.cat(values), "tangent.y": torch.cat(tangents)}


def reverse_mode(tensors: Tensors, tile: int) -> Tensors:
    leaves = {name: x.detach().requires_grad_() for name, x in tensors.items() if name not in PER_STEP[1:]}
    state = initial_state(leaves, opening(leaves, leaves["u"]))
    values = []
    for piece in leaves["u"].split(tile):
        state, y = advance(leaves, state, piece)
        values.append(y)
    output = torch.cat(values)
    gradients = torch.autograd.grad(output, list(leaves.values()), tensors["grad.y"])
    return {"y": output.detach()} | {f"grad.{name}": x for name, x in zip(leaves, gradients)}


CALLS: dict[str, Callable[[Tensors, int], Tensors]] = {"Jvp": forward_mode, "Grad": reverse_mode}


def tune(tensors: Tensors, call: str, most_threads: int) -> str:
    """Tries each tile size on all threads and on fewer, keeps the fastest thread count, and names both."""
    sample = tensors | {name: tensors[name][:TUNING_STEPS] for name in PER_STEP}

    def seconds(setting: tuple[int, int]) -> float:
        torch.set_num_threads(setting[1])
        start = time.perf_counter()
        CALLS[call](sample, setting[0])
        return time.perf_counter() - start

    settings = [(tile, threads) for threads in {1, (most_threads + 1) // 2, most_threads} for tile in TILES]
    seconds(settings[-1])
    finalists = sorted(settings, key=seconds)[:4]
    tile, threads = min(finalists, key=lambda setting: min(seconds(setting) for _ in range(3)))
    torch.set_num_threads(threads)
    return f"{tile} {threads}"


def describe() -> str:
    build = torch.__config__.show()
    vectors = build.partition("CPU capability usage: ")[2].partition("\n")[0] or "unknown"
    return f"PyTorch {torch.__version__} runs on the CPU, with {vectors} kernels and {describe_blas(build)}."


def describe_blas(build: str) -> str:
    if "BLAS_INFO=mkl" in build:
        return "MKL"
    maps = Path("/proc/self/maps")
    for path in maps.read_text().split() if maps.exists() else []:
        if "libopenblas" in path and hasattr(library := ctypes.CDLL(path), "openblas_get_config"):
            library.openblas_get_config.restype = ctypes.c_char_p
            return str(library.openblas_get_config().decode())
    return "**neither MKL nor OpenBLAS**, which may slow it"


def main() -> None:
    torch.set_flush_denormal(True)
    print(describe(), flush=True)
    tensors: Tensors = {}
    for line in sys.stdin:
        answer = "done"
        match line.rstrip("\n").split("\t"):
            case ["load", path]:
                with numpy.load(path) as file:
                    tensors = {name: torch.from_numpy(file[name]) for name in file.files}
            case ["tune", call, threads]:
                answer = tune(tensors, call, int(threads))
            case ["call", call, tile]:
                CALLS[call](tensors, int(tile))
            case ["save", call, tile, path]:
                numpy.savez(path, **{name: x.numpy() for name, x in CALLS[call](tensors, int(tile)).items()})
            case _:
                raise ValueError(f"Unknown request: {line}")
        print(answer, flush=True)


if __name__ == "__main__":
    main()
