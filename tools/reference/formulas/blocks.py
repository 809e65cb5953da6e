"""The PGF layer, and the mixers of the three Mambas."""
import torch
from torch import Tensor

from .common import Options, Tensors, delay, dense, outer, read, recur, rms_norm, silu, softplus, spread
from .matrix_scans import ssd
from .vector_scans import selective


def pgf_layer(t: Tensors, options: Options) -> Tensors:
    u, states = t["u"], len(t["A_log"])
    batch, length, channels = u.shape
    window = t["init_estimator.weight"].shape[1] // channels
    scan = {
        "u": u, "delta": dense(t, "dt_proj", u), "B": dense(t, "B_proj", u), "C": dense(t, "C_proj", u),
        "A": -torch.exp(t["A_log"]).expand(channels, states), "D": t["D"]}
    if length >= window:
        scan["h0"] = dense(t, "init_estimator", u[:, :window].reshape(batch, -1)).reshape(batch, channels, states)
    y = selective(scan, {"delta_softplus": True, "discretization": "phi1"})["y"]
    return {"y": softplus(y) * t["redshift_scale"].clamp(min=0.5)}


def causal_convolution(t: Tensors, x: Tensor) -> Tensor:
    taps = t["conv1d.weight"][:, 0]
    width, length = taps.shape[1], x.shape[1]
    padded = torch.cat([torch.zeros_like(x[:, :1]).expand(-1, width - 1, -1), x], 1)
    return sum(padded[:, k:k + length] * taps[:, k] for k in range(width)) + t.get("conv1d.bias", 0)


def mamba(t: Tensors, u: Tensor, config: Options) -> Tensor:
    x, z = dense(t, "in_proj", u).chunk(2, -1)
    x = silu(causal_convolution(t, x))
    states = t["A_log"].shape[1]
    dt, B, C = dense(t, "x_proj", x).split([t["dt_proj.weight"].shape[1], states, states], -1)
    if "mixer_rms_eps" in config:
        dt, B, C = (rms_norm(part, config["mixer_rms_eps"]) for part in (dt, B, C))
    scan = {"u": x, "delta": dense(t, "dt_proj", dt), "A": -torch.exp(t["A_log"]), "B": B, "C": C, "D": t["D"], "z": z}
    return dense(t, "out_proj", selective(scan, {"delta_softplus": True})["y"])


def mamba2(t: Tensors, u: Tensor, config: Options) -> Tensor:
    inner, heads, mixed = len(t["norm.weight"]), len(t["A_log"]), len(t["conv1d.weight"])
    groups, lead = config.get("n_groups", 1), u.shape[:2]
    z, xbc, dt = dense(t, "in_proj", u).split([inner, mixed, heads], -1)
    x, B, C = silu(causal_convolution(t, xbc)).split([inner] + [(mixed - inner) // 2] * 2, -1)
    scan = {
        "x": x.reshape(*lead, heads, -1), "dt": dt, "dt_bias": t["dt_bias"], "A": -torch.exp(t["A_log"]),
        "B": B.reshape(*lead, groups, -1), "C": C.reshape(*lead, groups, -1), "D": t["D"]}
    y = ssd(scan, {"dt_softplus": True})["y"].reshape(*lead, inner) * silu(z)
    return dense(t, "out_proj", rms_norm(y.reshape(*lead, groups, -1)).reshape(*lead, inner) * t["norm.weight"])


def mamba3(t: Tensors, u: Tensor, config: Options) -> Tensor:
    heads, _, states = t["B_bias"].shape
    inner, groups, lead = t["out_proj.weight"].shape[1], config["ssm_cfg"].get("ngroups", 1), u.shape[:2]
    sizes = [inner] * 2 + [groups * states] * 2 + [heads] * 3
    pairs = len(t["in_proj.weight"]) - sum(sizes)
    z, x, B, C, dt, rate, share, angles = dense(t, "in_proj", u).split([*sizes, pairs], -1)
    x, delta, share = x.reshape(*lead, heads, -1), softplus(dt + t["dt_bias"]), torch.sigmoid(share)
    rate = torch.where(rate >= 0, 1 + rate, 1 / (1 - torch.where(rate >= 0, -rate, rate)))
    decay = torch.exp(-delta * rate.clamp(min=config["ssm_cfg"].get("A_floor", 1e-4)))
    turn = (torch.pi * torch.tanh(angles)[:, :, None] * delta[..., None]).cumsum(1)

    def rotated(name: str, m: Tensor) -> Tensor:
        m = rms_norm(m.reshape(*lead, groups, states)) * t[name + "_norm.weight"]
        m = spread(m, heads) + t[name + "_bias"][:, 0]
        even, odd = m[..., 0:2 * pairs:2], m[..., 1:2 * pairs:2]
        turned = torch.stack([even * turn.cos() - odd * turn.sin(), even * turn.sin() + odd * turn.cos()], -1)
        return torch.cat([turned.flatten(-2), m[..., 2 * pairs:]], -1)

    kx = outer(rotated("B", B), x)
    drive = (share * delta)[..., None, None] * kx + ((1 - share) * delta * decay)[..., None, None] * delay(kx)
    y = read(rotated("C", C), recur(decay[..., None, None], drive)) + t["D"][:, None] * x
    return dense(t, "out_proj", y.reshape(*lead, inner) * silu(z))
