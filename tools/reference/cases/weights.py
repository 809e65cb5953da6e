"""Random weights, under the names that each kind of checkpoint gives them."""
import math
from typing import Callable

import torch
from torch import Tensor, randn

from ..formulas.common import Tensors, prefixed
from .draws import dense, gains, uniform

LAYERS = 2
CADUCEUS_COMPLEMENTS = [*range(7), 10, 9, 8, 7, *range(11, 16)]


def pgf_layer(channels: int, a_log: Tensor) -> Tensors:
    states = len(a_log)
    return {
        "A_log": a_log, **dense("dt_proj", channels, channels, bias=True),
        **dense("B_proj", states, channels, bias=True), **dense("C_proj", states, channels, bias=True),
        "D": gains(channels), "redshift_scale": torch.tensor(2.0),
        **dense("init_estimator", channels * states, channels * 3, bias=True)}


def convolution(channels: int) -> Tensors:
    return {"conv1d.weight": uniform(-0.5, 0.5, channels, 1, 4), "conv1d.bias": uniform(-0.5, 0.5, channels)}


def mamba(width: int, states: int = 4, rank: int = 3, bias: bool = False) -> Tensors:
    inner = 2 * width
    return {
        **dense("in_proj", 2 * inner, width, bias), **convolution(inner), **dense("x_proj", rank + 2 * states, inner),
        **dense("dt_proj", inner, rank), "dt_proj.bias": uniform(-4, 0, inner),
        "A_log": torch.arange(1.0, states + 1).log() + 0.1 * randn(inner, states), "D": gains(inner),
        **dense("out_proj", width, inner, bias)}


def mamba2(width: int, groups: int, states: int = 4, heads: int = 4) -> Tensors:
    inner = 2 * width
    mixed = inner + 2 * groups * states
    return {
        **dense("in_proj", inner + mixed + heads, width), **convolution(mixed), "dt_bias": uniform(-4, 0, heads),
        "A_log": uniform(1, 8, heads).log(), "D": gains(heads), "norm.weight": gains(inner),
        **dense("out_proj", width, inner)}


def mamba3(width: int, groups: int, states: int = 8, heads: int = 4) -> Tensors:
    inner = 2 * width
    return {
        **dense("in_proj", 2 * inner + 2 * groups * states + 3 * heads + states // 4, width),
        "dt_bias": uniform(-3, 0, heads), "D": gains(heads),
        **{f"{name}_bias": 1 + 0.3 * randn(heads, 1, states) for name in "BC"},
        **{f"{name}_norm.weight": gains(states) for name in "BC"}, **dense("out_proj", width, inner)}


def hugging_face(width: int, vocabulary: int, mixer: Callable[[], Tensors], tied: bool) -> Tensors:
    weights = {"backbone.embeddings.weight": randn(vocabulary, width), "backbone.norm_f.weight": gains(width)}
    for layer in range(LAYERS):
        weights[f"backbone.layers.{layer}.norm.weight"] = gains(width)
        weights.update(prefixed(f"backbone.layers.{layer}.mixer.", mixer()))
    return weights if tied else {**weights, **dense("lm_head", vocabulary, width)}


def state_spaces(width: int, mixer: Callable[[], Tensors], layer_norms: bool, hidden: int = 128) -> Tensors:
    """The layout of state-spaces/mamba, with gated MLPs."""
    weights = {name.replace("embeddings", "embedding"): x for name, x in hugging_face(width, 8, mixer, True).items()}
    for layer in range(LAYERS):
        weights.update(prefixed(f"backbone.layers.{layer}.", {
            "norm2.weight": gains(width), **dense("mlp.fc1", 2 * hidden, width), **dense("mlp.fc2", width, hidden)}))
    norms = [name for name in weights if layer_norms and name.split(".")[-2] in ("norm", "norm2", "norm_f")]
    return {**weights, **{name.replace("weight", "bias"): 0.3 * randn(width) for name in norms}}


def caduceus(width: int, layers: int, equivariant: bool, fused: bool, with_mamba2: bool) -> Tensors:
    """As published: the tied projections of the backward scan and the tied head are left out."""
    inside = ".submodule" if equivariant else ""
    norm = ".submodule.weight" if equivariant and not fused else ".weight"
    table = "embeddings.word_embeddings" + (".embedding" if equivariant else "") + ".weight"
    weights = {table: randn(len(CADUCEUS_COMPLEMENTS), width), "norm_f" + norm: gains(width)}
    for layer in range(layers):
        weights[f"layers.{layer}.norm{norm}"] = gains(width)
        for way in ("fwd", "rev"):
            mixer = mamba2(width, groups=1) if with_mamba2 else mamba(width, rank=math.ceil(width / 16))
            own = {name: x for name, x in mixer.items() if way == "fwd" or not name.startswith(("in_", "out_"))}
            weights.update(prefixed(f"layers.{layer}.mixer{inside}.mamba_{way}.", own))
    weights = prefixed("caduceus.backbone.", weights)
    for owner in ("caduceus.backbone.embeddings.word_embeddings", "lm_head") if equivariant else ():
        weights[owner + ".complement_map"] = torch.tensor(CADUCEUS_COMPLEMENTS)
    return weights


def rwkv7(width: int, vocabulary: int, heads: int) -> Tensors:
    weights = {"emb.weight": randn(vocabulary, width), **dense("head", vocabulary, width)}
    norms = [f"blocks.{layer}.{name}" for layer in range(LAYERS) for name in ("ln1", "ln2", "att.ln_x")]
    for name in ("blocks.0.ln0", "ln_out", *norms):
        weights.update({name + ".weight": gains(width), name + ".bias": 0.3 * randn(width)})
    for layer in range(LAYERS):
        block = {
            "att.r_k": 0.3 * randn(heads, width // heads), **dense("ffn.key", 4 * width, width),
            **dense("ffn.value", width, 4 * width)}
        for name in ("ffn.x_k", "att.k_k", "att.k_a", *("att.x_" + letter for letter in "rwkvag")):
            block[name] = uniform(0, 1, 1, 1, width)
        block.update({f"att.{letter}0": randn(1, 1, width) for letter in "wav"})
        for letter, rank in zip("wavg", (3, 3, 2, 5)):
            block[f"att.{letter}1"] = randn(width, rank) / width ** 0.5
            block[f"att.{letter}2"] = randn(rank, width) / rank ** 0.5
        for name in ("receptance", "key", "value", "output"):
            block.update(dense("att." + name, width, width))
        weights.update(prefixed(f"blocks.{layer}.", block))
    return weights
