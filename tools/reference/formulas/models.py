"""Whole language models, from the weights and the config of a checkpoint."""
import math

import torch
from torch import Tensor

from .blocks import mamba, mamba2, mamba3
from .common import Options, Tensors, delay, dense, layer_norm, rms_norm, silu, under
from .matrix_scans import rank_one


def language_model(t: Tensors, config: Options) -> Tensors:
    """Hugging Face's layout, or that of state-spaces, which may have LayerNorm and gated MLPs."""
    table = t["backbone.embeddings.weight" if "model_type" in config else "backbone.embedding.weight"]
    x = t["inputs_embeds"] if "inputs_embeds" in t else table[t["input_ids"]]
    kind = config.get("model_type") or config["ssm_cfg"].get("layer", "mamba").lower()
    mixer = {"mamba2": mamba2, "mamba3": mamba3}.get(kind, mamba)

    def norm(name: str, x: Tensor) -> Tensor:
        normed = rms_norm(x) if config.get("rms_norm", True) else layer_norm(x)
        return normed * t[name + ".weight"] + t.get(name + ".bias", 0)

    for layer in range(config.get("num_hidden_layers") or config["n_layer"]):
        prefix = f"backbone.layers.{layer}."
        x = x + mixer(under(t, prefix + "mixer."), norm(prefix + "norm", x), config)
        if config.get("d_intermediate"):
            value, gate = dense(t, prefix + "mlp.fc1", norm(prefix + "norm2", x)).chunk(2, -1)
            x = x + dense(t, prefix + "mlp.fc2", value * silu(gate))
    return {"y": norm("backbone.norm_f", x) @ t.get("lm_head.weight", table).T}


def caduceus(t: Tensors, config: Options) -> Tensors:
    t, ids, equivariant = {**t, **under(t, "caduceus.backbone.")}, t["input_ids"], config["rcps"]
    # The published fused norm swaps the two strands in every layer.
    swaps = equivariant and config["fused_add_norm"]
    ends_swapped = swaps and config["n_layer"] % 2
    inside = ".submodule" if equivariant else ""
    norm = ".submodule.weight" if equivariant and not swaps else ".weight"
    table = t["embeddings.word_embeddings" + (".embedding" if equivariant else "") + ".weight"]

    def strand(ids: Tensor) -> Tensor:
        x = table[ids]
        for layer in range(config["n_layer"]):
            x = x.flip(1, 2) if swaps else x
            u = rms_norm(x) * t[f"layers.{layer}.norm{norm}"]
            ahead = under(t, f"layers.{layer}.mixer{inside}.mamba_fwd.")
            back = {**ahead, **under(t, f"layers.{layer}.mixer{inside}.mamba_rev.")}
            mixer = mamba2 if "dt_bias" in ahead else mamba
            x = x + mixer(ahead, u, {}) + mixer(back, u.flip(1), {}).flip(1)
        return (rms_norm(x.flip(1) if ends_swapped else x) * t["norm_f" + norm]) @ table.T

    if not equivariant:
        return {"y": strand(ids)}
    complement = torch.tensor([config["complement_map"][str(token)] for token in range(len(table))])
    y = strand(ids) + strand(complement[ids].flip(1)).flip(1)[..., complement]
    return {"y": y[..., complement] if ends_swapped else y}


def rwkv7_model(t: Tensors, config: Options) -> Tensors:
    def norm(w: Tensors, name: str, x: Tensor) -> Tensor:
        return layer_norm(x) * w[name + ".weight"] + w[name + ".bias"]

    x = norm(t, "blocks.0.ln0", t["inputs_embeds"] if "inputs_embeds" in t else t["emb.weight"][t["input_ids"]])
    for layer in range(sum(name.endswith("ln1.weight") for name in t)):
        block, w = under(t, f"blocks.{layer}."), under(t, f"blocks.{layer}.att.")
        u = norm(block, "ln1", x)
        mix = {letter: u + (delay(u) - u) * w["x_" + letter] for letter in "rwkvag"}
        r, k, v = (dense(w, name, mix[name[0]]) for name in ("receptance", "key", "value"))
        if layer == 0:
            first = v
        else:
            v = v + (first - v) * torch.sigmoid(w["v0"] + mix["v"] @ w["v1"] @ w["v2"])
        log_decay = -math.exp(-0.5) * torch.sigmoid(w["w0"] + torch.tanh(mix["w"] @ w["w1"]) @ w["w2"])
        rate = torch.sigmoid(w["a0"] + mix["a"] @ w["a1"] @ w["a2"])
        r, erased, k, v, log_decay, rate = (
            m.reshape(*u.shape[:2], *w["r_k"].shape)
            for m in (r, k * w["k_k"], k * (1 + (rate - 1) * w["k_a"]), v, log_decay, rate))
        erased = erased / torch.sqrt((erased * erased).sum(-1, keepdim=True)).clamp(min=1e-12)
        y = rank_one({}, r, log_decay, -erased, erased * rate, k, v)["y"]
        y = layer_norm(y, 64e-5).flatten(2) * w["ln_x.weight"] + w["ln_x.bias"]
        y = y + ((r * k * w["r_k"]).sum(-1, keepdim=True) * v).flatten(2)
        x = x + dense(w, "output", y * (torch.sigmoid(mix["g"] @ w["g1"]) @ w["g2"]))
        u = norm(block, "ln2", x)
        hidden = dense(block, "ffn.key", u + (delay(u) - u) * block["ffn.x_k"])
        x = x + dense(block, "ffn.value", hidden.clamp(min=0) ** 2)
    return {"y": dense(t, "head", norm(t, "ln_out", x))}
