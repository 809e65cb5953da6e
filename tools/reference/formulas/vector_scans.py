"""The scans whose state is a vector for each channel or node."""
import torch
from torch import Tensor

from .common import Options, Tensors, after_resets, phi1, recur, silu, softplus, spread


def linear(t: Tensors, options: Options) -> Tensors:
    h = recur(t["a"], t["b"], t.get("h0"))
    return {"y": h, "h": h[:, -1]}


def selective(t: Tensors, options: Options) -> Tensors:
    u, delta = t["u"], t["delta"] + t.get("delta_bias", 0)
    delta = (softplus(delta) if options.get("delta_softplus") else delta)[..., None]
    B, C = (spread(x if x.dim() == 4 else x[:, :, None], u.shape[2]) for x in (t["B"], t["C"]))
    z, rule = delta * t["A"], options.get("discretization", "euler")
    gain = delta if rule == "euler" else delta * phi1(z) if rule == "zoh" else phi1(z)
    h = recur(after_resets(torch.exp(z), t), gain * B * u[..., None], t.get("h0"))
    y = (C * h).sum(-1) + t.get("D", 0) * u
    return {"y": y * silu(t["z"]) if "z" in t else y, "h": h[:, -1]}


def as_complex(x: Tensor) -> Tensor:
    return torch.complex(x[..., 0], x[..., 1])


def s4d(t: Tensors, options: Options) -> Tensors:
    u, A = t["u"], as_complex(t["A"])
    B, C = (as_complex(x) if x.dim() == 3 else as_complex(x)[:, :, None] for x in (t["B"], t["C"]))
    delta = t["delta"].expand_as(u)[..., None]
    z = delta * A
    h = recur(torch.exp(z), delta * phi1(z) * B * u[..., None], as_complex(t["h0"]) if "h0" in t else None)
    return {"y": (C * h).sum(-1).real + t.get("D", 0) * u, "h": torch.stack([h[:, -1].real, h[:, -1].imag], -1)}


def hyena(t: Tensors, options: Options) -> Tensors:
    """By explicit convolution, not by recurrence."""
    x = t["k"] * t["v"]
    steps = torch.arange(x.shape[1])
    taps = (as_complex(t["residues"]) * torch.exp(as_complex(t["log_poles"]) * steps[:, None, None])).sum(-1).real
    lag = steps[:, None] - steps
    toeplitz = taps[lag.clamp(min=0)] * (lag >= 0)[..., None]
    return {"y": t["q"] * ((toeplitz * x[:, None]).sum(2) + t["D"] * x)}


def dag(t: Tensors, options: Options) -> Tensors:
    edges = [(int(parent), int(child)) for parent, child in t["edges"]]
    states: dict[int, Tensor] = {}

    def state(node: int) -> Tensor:
        if node not in states:
            states[node] = t["b"][node] + sum(
                t["a"][edge] * state(parent) for edge, (parent, child) in enumerate(edges) if child == node)
        return states[node]

    return {"y": torch.stack([state(node) for node in range(len(t["b"]))])}


def neural_ode(t: Tensors, options: Options) -> Tensors:
    def slope(h: Tensor, u: Tensor) -> Tensor:
        return torch.tanh(torch.cat([h, u], -1) @ t["W1"].T + t["b1"]) @ t["W2"].T + t["b2"]

    h, states = t["h0"], []
    for u, dt in zip(t["u"].unbind(1), t["delta"][..., None].unbind(1)):
        k1 = slope(h, u)
        k2 = slope(h + dt / 2 * k1, u)
        k3 = slope(h + dt / 2 * k2, u)
        h = h + dt / 6 * (k1 + 2 * k2 + 2 * k3 + slope(h + dt * k3, u))
        states.append(h)
    return {"y": torch.stack(states, 1), "h": h}
