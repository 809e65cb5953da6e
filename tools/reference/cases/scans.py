"""The cases of the scans. Their sizes go by the formulas' letters."""
import math
from typing import Iterator

import torch
from torch import Tensor, randn

from ..case import Case
from ..formulas.common import Tensors, softplus
from ..formulas.matrix_scans import gated_delta, gla, linear_attention, mlstm, retention, rwkv6, rwkv7, ssd
from ..formulas.vector_scans import dag, hyena, linear, neural_ode, s4d, selective
from .draws import Sizes, uniform


def selective_inputs(batch: int, L: int, D: int, N: int, groups: int = 0) -> Tensors:
    coupling = (batch, L, groups, N) if groups else (batch, L, N)
    return {
        "u": randn(batch, L, D), "delta": uniform(0.01, 0.5, batch, L, D), "A": -uniform(0.1, 4, D, N),
        "B": randn(coupling), "C": randn(coupling)}


def head_inputs(sizes: Sizes, query: str = "q") -> Tensors:
    lead = (1, sizes.length, sizes.heads)
    return {query: randn(*lead, sizes.keys), "k": randn(*lead, sizes.keys), "v": randn(*lead, sizes.values)}


def unit(x: Tensor) -> Tensor:
    return x / x.norm(dim=-1, keepdim=True)


def selective_cases(sizes: Sizes) -> Iterator[Case]:
    L, D, N = sizes.length, sizes.channels, sizes.states
    zoh, wide, many = {"discretization": "zoh"}, 6 + 12 * sizes.growth, 257 + sizes.growth
    yield Case("selective-euler", selective, selective_inputs(2, L, D, N))
    yield Case("selective-zoh", selective, {**selective_inputs(1, L, D, N), "h0": randn(1, D, N), "D": randn(D)}, zoh)
    yield Case("selective-phi1", selective, selective_inputs(1, L, D, N), {"discretization": "phi1"})
    yield Case("selective-gated-grouped", selective, {
        **selective_inputs(1, L, wide, N, groups=2), "delta": randn(1, L, wide), "z": randn(1, L, wide),
        "D": randn(wide), "delta_bias": uniform(-7, 0, wide)}, {"delta_softplus": True})
    stiff = -torch.exp(torch.linspace(-16, 8, 16)).expand(D, 16).contiguous()
    yield Case("selective-stiff", selective, {**selective_inputs(1, L, D, 16), "A": stiff}, zoh, scales={"delta": 0.1})
    yield Case("selective-zero-rate", selective, {**selective_inputs(1, L, D, N), "A": torch.zeros(D, N)}, zoh)
    yield Case("selective-one-step", selective, {**selective_inputs(1, 1, 1, many), "h0": randn(1, 1, many)})
    yield Case("selective-packed", selective, {**selective_inputs(1, L, D, N), "reset": sizes.resets()})


def signed_and_complex_cases(sizes: Sizes) -> Iterator[Case]:
    L, D, N = sizes.length, sizes.channels, sizes.states
    decay = uniform(-1, 1, 2, L, D)
    decay[:, 9] = 0
    yield Case("linear", linear, {"a": decay, "b": randn(2, L, D), "h0": randn(2, D)})
    poles = torch.stack([-uniform(0.3, 0.7, D, N), math.pi * torch.arange(N).expand(D, N)], -1)
    yield Case("s4d", s4d, {
        "u": randn(2, L, D), "delta": uniform(0.005, 0.1, D), "A": poles, "B": randn(D, N, 2), "C": randn(D, N, 2),
        "D": randn(D)}, scales={"delta": 0.01})
    yield Case("s4d-selective", s4d, {
        "u": randn(1, L, D), "delta": uniform(0.005, 0.3, 1, L, D), "A": poles, "B": randn(1, L, N, 2),
        "C": randn(1, L, N, 2), "h0": randn(1, D, N, 2)}, scales={"delta": 0.1})
    yield Case("hyena", hyena, {
        **{name: randn(1, L, D) for name in "qkv"},
        "log_poles": torch.stack([-uniform(0.02, 1, D, N), uniform(-3, 3, D, N)], -1),
        "residues": randn(D, N, 2), "D": randn(D)})


def ssd_cases(sizes: Sizes) -> Iterator[Case]:
    L, N, V = sizes.length, sizes.states, sizes.values
    yield Case("ssd", ssd, {
        "x": randn(1, L, 4, V), "dt": randn(1, L, 4), "dt_bias": uniform(-3, 0, 4), "A": -uniform(0.5, 8, 4),
        "B": randn(1, L, 2, N), "C": randn(1, L, 2, N), "D": randn(4), "h0": randn(1, 4, V, N)}, {"dt_softplus": True})
    jumps = torch.where(torch.rand(1, L, 2) < 0.2, 1.0, 1e-9)
    yield Case("ssd-stiff", ssd, {
        "x": randn(1, L, 2, V), "dt": jumps, "A": torch.tensor([-1e8, -1e2]), "B": randn(1, L, 1, N),
        "C": randn(1, L, 1, N)}, moving=["x", "B", "C"])


def attention_cases(sizes: Sizes) -> Iterator[Case]:
    L, H, K, V = sizes.length, sizes.heads, sizes.keys, sizes.values
    yield Case("gla", gla, {**head_inputs(sizes), "g": -softplus(randn(1, L, H, K)) / 4, "h0": randn(1, H, K, V)})
    yield Case("retention", retention, {
        **head_inputs(sizes), "log_decay": torch.log1p(-(2.0 ** (-5.0 - torch.arange(H))))}, scales={"log_decay": 0.01})
    log_decay = -torch.exp(uniform(-6, 2, 1, L, H, K))
    log_decay[0, 16] = -math.exp(20)
    yield Case("rwkv6", rwkv6, {**head_inputs(sizes, "r"), "w": log_decay, "u": randn(H, K), "h0": randn(1, H, K, V)})
    yield Case("linear-attention", linear_attention, head_inputs(sizes))
    gate = randn(1, L, H)
    gate[0, 40, 0] = 100
    yield Case("mlstm", mlstm, {
        **{name: x + 1 for name, x in head_inputs(sizes).items()}, "i": gate, "f": 2 + randn(1, L, H)})


def graph_and_ode_cases(sizes: Sizes) -> Iterator[Case]:
    D, nodes = sizes.channels, 31 + 40 * sizes.growth
    order = torch.randperm(nodes)
    edges = torch.tensor([
        [order[parent], order[child]] for child in range(2, nodes) for parent in torch.randperm(child)[:1 + child % 3]])
    yield Case("dag", dag, {
        "edges": edges[torch.randperm(len(edges))], "a": uniform(-0.7, 0.7, len(edges), D), "b": randn(nodes, D)})
    yield Case("neural-ode", neural_ode, {
        "u": randn(2, 21, 2), "delta": uniform(0.02, 0.2, 2, 21), "h0": randn(2, D), "W1": randn(8, D + 2) / 3,
        "b1": randn(8), "W2": randn(D, 8) / 3, "b2": randn(D)})


def rank_one_cases(sizes: Sizes, stiff_log_decay: Tensor) -> Iterator[Case]:
    L, H, K, V = sizes.length, sizes.heads, sizes.keys, sizes.values
    yield Case("gated-delta", gated_delta, {
        **head_inputs(sizes), "v": randn(1, L, 2 * H, V), "g": -softplus(randn(1, L, 2 * H)) / 4,
        "beta": uniform(0, 1, 1, L, 2 * H), "h0": randn(1, 2 * H, K, V)}, {"normalize": True})
    yield Case("gated-delta-by-key", gated_delta, {
        **head_inputs(sizes), "k": unit(randn(1, L, H, K)), "g": stiff_log_decay, "beta": uniform(0, 1, 1, L, H),
        "reset": sizes.resets()})
    yield Case("gated-delta-reflections", gated_delta, {
        **head_inputs(sizes), "beta": uniform(1.5, 2, 1, L, H)}, {"normalize": True})
    erased = unit(randn(1, L, H, K))
    yield Case("rwkv7", rwkv7, {
        **head_inputs(sizes, "r"), "w": -0.6 * uniform(0, 1, 1, L, H, K) ** 3, "a": -erased,
        "b": erased * uniform(0, 1, 1, L, H, K), "h0": randn(1, H, K, V)})
