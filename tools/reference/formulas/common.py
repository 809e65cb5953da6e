"""What the formulas share. A function is written so that the branch not taken puts no NaN in a derivative."""
from typing import Any, Callable, Optional

import torch
from torch import Tensor

Tensors = dict[str, Tensor]
Options = dict[str, Any]
Formula = Callable[[Tensors, Options], Tensors]


def prefixed(prefix: str, t: Tensors) -> Tensors:
    return {prefix + name: x for name, x in t.items()}


def under(t: Tensors, prefix: str) -> Tensors:
    return {name[len(prefix):]: x for name, x in t.items() if name.startswith(prefix)}


def softplus(x: Tensor) -> Tensor:
    positive = x > 0
    return torch.where(positive, x, torch.zeros_like(x)) + torch.log1p(torch.exp(torch.where(positive, -x, x)))


def silu(x: Tensor) -> Tensor:
    return x * torch.sigmoid(x)


def phi1(z: Tensor) -> Tensor:
    """(exp(z) - 1) / z, by its series near zero."""
    small = z.abs() < 0.05
    near, far = torch.where(small, z, torch.zeros_like(z)), torch.where(small, torch.ones_like(z), z)
    series = torch.ones_like(z)
    for k in range(10, 1, -1):
        series = 1 + series * near / k
    return torch.where(small, series, (torch.exp(far) - 1 if z.is_complex() else torch.expm1(far)) / far)


def rms_norm(x: Tensor, epsilon: float = 1e-5) -> Tensor:
    return x / torch.sqrt((x * x).mean(-1, keepdim=True) + epsilon)


def layer_norm(x: Tensor, epsilon: float = 1e-5) -> Tensor:
    return rms_norm(x - x.mean(-1, keepdim=True), epsilon)


def dense(t: Tensors, name: str, x: Tensor) -> Tensor:
    return x @ t[name + ".weight"].T + t.get(name + ".bias", 0)


def delay(x: Tensor) -> Tensor:
    return torch.cat([torch.zeros_like(x[:, :1]), x[:, :-1]], 1)


def spread(grouped: Tensor, count: int) -> Tensor:
    """Repeats each group for the channels or heads that share it."""
    return grouped.repeat_interleave(count // grouped.shape[2], 2)


def outer(k: Tensor, v: Tensor) -> Tensor:
    return k[..., None] * v[..., None, :]


def read(q: Tensor, h: Tensor) -> Tensor:
    return (q[..., None] * h).sum(-2)


def after_resets(decay: Tensor, t: Tensors) -> Tensor:
    if "reset" not in t:
        return decay
    keep = 1 - t["reset"].to(decay.dtype)
    return decay * keep.reshape(keep.shape + (1,) * (decay.dim() - 2))


def recur(decay: Tensor, drive: Tensor, start: Optional[Tensor] = None) -> Tensor:
    """All states of h = decay * h + drive."""
    h = torch.zeros_like(drive[:, 0]) if start is None else start
    states = []
    for a, b in zip(decay.expand_as(drive).unbind(1), drive.unbind(1)):
        h = a * h + b
        states.append(h)
    return torch.stack(states, 1)
