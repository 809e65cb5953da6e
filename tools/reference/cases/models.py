"""The cases of the models."""
import math
from typing import Iterator

import torch
from torch import randint, randn

from ..case import Case
from ..formulas.blocks import pgf_layer
from ..formulas.models import caduceus, language_model, rwkv7_model
from . import weights
from .draws import Sizes

VOCABULARY = 7


def pgf_layer_cases(sizes: Sizes) -> Iterator[Case]:
    L, D = sizes.length, sizes.channels
    yield Case(
        "pgf-layer", pgf_layer, {"u": randn(2, L, D)},
        weights=weights.pgf_layer(D, (1 + 0.1 * randn(4)).log()), moving=["u"])
    yield Case(
        "pgf-layer-stiff", pgf_layer, {"u": randn(1, 2 * L, D)},
        weights=weights.pgf_layer(D, torch.arange(1.0, 17).log()))
    yield Case(
        "pgf-layer-short", pgf_layer, {"u": randn(1, 2, D)}, weights=weights.pgf_layer(D, 0.1 * randn(4)), moving=["u"])


def hugging_face_cases(sizes: Sizes) -> Iterator[Case]:
    L, W = sizes.length, sizes.width
    common = {
        "vocab_size": VOCABULARY, "hidden_size": W, "state_size": 4, "num_hidden_layers": weights.LAYERS,
        "layer_norm_epsilon": 1e-5, "expand": 2, "conv_kernel": 4, "use_conv_bias": True, "hidden_act": "silu",
        "residual_in_fp32": True, "time_step_rank": 3}
    yield Case(
        "mamba", language_model, {"input_ids": randint(VOCABULARY, (2, L))},
        weights=weights.hugging_face(W, VOCABULARY, lambda: weights.mamba(W), tied=True),
        config={"model_type": "mamba", **common, "intermediate_size": 2 * W, "use_bias": False})
    yield Case(
        "falcon-mamba", language_model, {"inputs_embeds": randn(1, L, W)}, moving=["inputs_embeds"],
        weights=weights.hugging_face(W, VOCABULARY, lambda: weights.mamba(W, bias=True), tied=False),
        config={
            "model_type": "falcon_mamba", **common, "expand": 16, "intermediate_size": 2 * W, "use_bias": True,
            "mixer_rms_eps": 1e-6, "tie_word_embeddings": False})
    yield Case(
        "mamba2", language_model, {"inputs_embeds": randn(1, L, W)}, moving=["inputs_embeds"],
        weights=weights.hugging_face(W, VOCABULARY, lambda: weights.mamba2(W, groups=2), tied=False),
        config={
            "model_type": "mamba2", **common, "num_heads": 4, "head_dim": W // 2, "n_groups": 2, "chunk_size": 256,
            "use_bias": False, "rms_norm": True, "time_step_limit": [0.0, math.inf], "tie_word_embeddings": False})


def rwkv7_case(sizes: Sizes) -> Case:
    return Case(
        "rwkv7-model", rwkv7_model, {"input_ids": randint(VOCABULARY, (1, sizes.length))},
        weights=weights.rwkv7(2 * sizes.width, VOCABULARY, heads=2))


def state_spaces_cases(sizes: Sizes) -> Iterator[Case]:
    L, W = sizes.length, sizes.width
    common = {
        "d_model": W, "n_layer": weights.LAYERS, "vocab_size": VOCABULARY, "pad_vocab_size_multiple": 8,
        "residual_in_fp32": True, "fused_add_norm": True, "tie_embeddings": True}
    yield Case(
        "layer-norm-mlp", language_model, {"inputs_embeds": randn(1, L, W)}, moving=["inputs_embeds"],
        weights=weights.state_spaces(W, lambda: weights.mamba(W), layer_norms=True),
        config={**common, "rms_norm": False, "d_intermediate": 100, "ssm_cfg": {"d_state": 4, "dt_rank": 3}})
    mixer = {
        "layer": "Mamba3", "d_state": 8, "headdim": W // 2, "ngroups": 2, "rope_fraction": 0.5, "A_floor": 1e-4,
        "is_mimo": False, "is_outproj_norm": False}
    yield Case(
        "mamba3", language_model, {"input_ids": randint(VOCABULARY, (1, L))},
        weights=weights.state_spaces(W, lambda: weights.mamba3(W, groups=2), layer_norms=False),
        config={**common, "rms_norm": True, "d_intermediate": 128, "ssm_cfg": mixer})


def caduceus_cases(sizes: Sizes) -> Iterator[Case]:
    def case(name: str, layers: int = 2, rcps: bool = True, fused: bool = True, with_mamba2: bool = False) -> Case:
        mixer = {"d_state": 4, **({"headdim": sizes.width // 2, "ngroups": 1} if with_mamba2 else {})}
        return Case(
            name, caduceus, {"input_ids": randint(3, 12, (2, sizes.length))},
            weights=weights.caduceus(sizes.width, layers, rcps, fused, with_mamba2),
            config={
                "model_type": "caduceus", "d_model": sizes.width, "n_layer": layers, "vocab_size": 16,
                "pad_vocab_size_multiple": 8, "ssm_cfg": mixer, "rms_norm": True, "norm_epsilon": 1e-5,
                "fused_add_norm": fused, "residual_in_fp32": False, "bidirectional": True,
                "bidirectional_strategy": "add", "bidirectional_weight_tie": True, "rcps": rcps,
                "complement_map": {str(token): other for token, other in enumerate(weights.CADUCEUS_COMPLEMENTS)}})

    yield case("caduceus", layers=2 + sizes.growth)
    yield case("caduceus-unfused", fused=False)
    yield case("caduceus-plain", rcps=False)
    yield case("caduceus-mamba2", with_mamba2=True)
