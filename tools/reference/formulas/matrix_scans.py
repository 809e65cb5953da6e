"""The scans whose state is a matrix for each head."""
import torch
from torch import Tensor

from .common import Options, Tensors, after_resets, delay, outer, read, recur, softplus, spread


def scaled(q: Tensor) -> Tensor:
    return q * q.shape[-1] ** -0.5


def ssd(t: Tensors, options: Options) -> Tensors:
    x, dt = t["x"], t["dt"] + t.get("dt_bias", 0)
    dt = softplus(dt) if options.get("dt_softplus") else dt
    B, C = (spread(m, x.shape[2])[:, :, :, None] for m in (t["B"], t["C"]))
    decay = after_resets(torch.exp(dt * t["A"])[..., None, None], t)
    h = recur(decay, (dt[..., None] * x)[..., None] * B, t.get("h0"))
    y = (C * h).sum(-1)
    return {"y": y + t["D"][:, None] * x if "D" in t else y, "h": h[:, -1]}


def gla(t: Tensors, options: Options) -> Tensors:
    h = recur(torch.exp(t["g"])[..., None], outer(t["k"], t["v"]), t.get("h0"))
    return {"y": read(scaled(t["q"]), h), "h": h[:, -1]}


def retention(t: Tensors, options: Options) -> Tensors:
    return gla({**t, "g": t["log_decay"][:, None].expand_as(t["k"])}, options)


def rwkv6(t: Tensors, options: Options) -> Tensors:
    kv = outer(t["k"], t["v"])
    h = recur(torch.exp(t["w"])[..., None], kv, t.get("h0"))
    before = torch.cat([t.get("h0", torch.zeros_like(h[:, 0]))[:, None], h[:, :-1]], 1)
    return {"y": read(t["r"], before + t["u"][..., None] * kv), "h": h[:, -1]}


def linear_attention(t: Tensors, options: Options) -> Tensors:
    q, k = (torch.where(x > 0, x + 1, torch.exp(torch.where(x > 0, -x, x))) for x in (t["q"], t["k"]))
    return {"y": read(q, outer(k, t["v"]).cumsum(1)) / (q * k.cumsum(1)).sum(-1, keepdim=True)}


def mlstm(t: Tensors, options: Options) -> Tensors:
    log_f, m, peaks = -softplus(-t["f"]), torch.zeros_like(t["i"][:, 0]), []
    for f, i in zip(log_f.unbind(1), t["i"].unbind(1)):
        m = torch.where(f + m > i, f + m, i)
        peaks.append(m)
    m, q = torch.stack(peaks, 1), scaled(t["q"])
    forget, k = torch.exp(log_f + delay(m) - m)[..., None], torch.exp(t["i"] - m)[..., None] * t["k"]
    norm, floor = (q * recur(forget, k)).sum(-1).abs(), torch.exp(-m)
    y = read(q, recur(forget[..., None], outer(k, t["v"])))
    return {"y": y / (torch.where(norm > floor, norm, floor) + 1e-6)[..., None]}


def rank_one(t: Tensors, q: Tensor, log_decay: Tensor, a: Tensor, b: Tensor, k: Tensor, v: Tensor) -> Tensors:
    """S = diag(exp(log_decay)) S + b (a' S) + k v', and y = q' S."""
    h, ys = t.get("h0", torch.zeros_like(outer(k[:, 0], v[:, 0]))), []
    for step in range(q.shape[1]):
        if "reset" in t:
            h = h * (1 - t["reset"][:, step, None, None, None].to(h.dtype))
        decayed = torch.exp(log_decay[:, step])[..., None] * h
        h = decayed + outer(b[:, step], read(a[:, step], h)) + outer(k[:, step], v[:, step])
        ys.append(read(q[:, step], h))
    return {"y": torch.stack(ys, 1), "h": h}


def rwkv7(t: Tensors, options: Options) -> Tensors:
    return rank_one(t, t["r"], t["w"], t["a"], t["b"], t["k"], t["v"])


def gated_delta(t: Tensors, options: Options) -> Tensors:
    q, k, v, beta = t["q"], t["k"], t["v"], t["beta"][..., None]
    if options.get("normalize"):
        q, k = (x / torch.sqrt((x * x).sum(-1, keepdim=True) + 1e-6) for x in (q, k))
    q, k = spread(q, v.shape[2]), spread(k, v.shape[2])
    g = t.get("g", torch.zeros_like(t["beta"]))
    g = g if g.dim() == 4 else g[..., None].expand_as(k)
    return rank_one(t, scaled(q), g, -beta * torch.exp(g) * k, k, k, beta * v)
