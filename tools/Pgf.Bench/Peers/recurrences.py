"""The operators that JAX and PyTorch compute, written once. `xp` is jax.numpy or torch."""

from typing import Any

from protocol import Tensors

Array = Any


class Recurrence:
    """`finish` of a loop that starts from `prepare` and takes the sequence by `step`s or by `chunk`s."""

    # The axis of the state and of the rates along which channels or heads lie. In per-step tensors it is 1.
    channel_axis = 0

    # The per-step tensors that all channels or heads share.
    shared = ("B", "C")

    def __init__(self, xp: Any) -> None:
        self.xp = xp

    def prepare(self, x: Tensors) -> tuple[Array, Array, Tensors]:
        """The rates of decay, the initial state, and the per-step tensors."""
        raise NotImplementedError

    def step(self, rates: Array, state: Array, x: Tensors) -> tuple[Array, Array]:
        raise NotImplementedError

    def chunk(self, rates: Array, state: Array, x: Tensors) -> tuple[Array, Array]:
        raise NotImplementedError

    def finish(self, x: Tensors, y: Array) -> Array:
        return y

    def fades(self, total: Array) -> Array:
        """The decay from each step of a chunk to each later one, from the running sum of logarithms, [H, steps, 1]."""
        return self.xp.tril(self.xp.exp(self.xp.tril(total - total.mT)))


class Selective(Recurrence):
    """Mamba's scan. The state is [N, D], so that vectors run over channels."""

    channel_axis = 1

    def prepare(self, x: Tensors) -> tuple[Array, Array, Tensors]:
        rates = x["A"].T.flatten().reshape(x["A"].T.shape)
        return rates, self.xp.zeros(rates.shape), {name: x[name] for name in ("u", "delta", "B", "C")}

    def gain(self, delta: Array, log_decay: Array) -> Array:
        return delta

    def coefficients(self, rates: Array, x: Tensors) -> tuple[Array, Array]:
        """The decay and the drive, of one step or of several."""
        delta = x["delta"][..., None, :]
        drive = self.gain(delta, delta * rates) * x["u"][..., None, :] * x["B"][..., None]
        return self.xp.exp(delta * rates), drive

    def step(self, rates: Array, state: Array, x: Tensors) -> tuple[Array, Array]:
        decay, drive = self.coefficients(rates, x)
        state = decay * state + drive
        return state, (x["C"][:, None] * state).sum(0)

    def chunk(self, rates: Array, state: Array, x: Tensors) -> tuple[Array, Array]:
        states = []
        for decay, drive in zip(*self.coefficients(rates, x)):
            state = decay * state + drive
            states.append(state)
        return state, (x["C"][..., None] * self.xp.stack(states)).sum(1)


class PgfLayer(Selective):
    """The paper's layer."""

    def softplus(self, x: Array) -> Array:
        return self.xp.logaddexp(x, self.xp.zeros(()))

    def prepare(self, x: Tensors) -> tuple[Array, Array, Tensors]:
        def project(name: str, inputs: Array) -> Array:
            return inputs @ x[f"{name}.weight"].T + x[f"{name}.bias"]

        u = x["u"]
        opening = u[: x["init_estimator.weight"].shape[1] // u.shape[1]].flatten()
        state = project("init_estimator", opening).reshape(u.shape[1], -1).T
        rates = -self.xp.exp(x["A_log"])[:, None] * self.xp.ones(u.shape[1])
        delta = self.softplus(project("dt_proj", u))
        steps = {"u": u, "delta": delta, "B": project("B_proj", u), "C": project("C_proj", u)}
        return rates, state.flatten().reshape(state.shape), steps

    def gain(self, delta: Array, log_decay: Array) -> Array:
        return self.xp.expm1(log_decay) / log_decay

    def finish(self, x: Tensors, y: Array) -> Array:
        return self.softplus(y + x["D"] * x["u"]) * self.xp.clip(x["redshift_scale"], 0.5)


class Ssd(Recurrence):
    """Mamba-2's scan, with one group. The state is [H, N, P]."""

    def prepare(self, x: Tensors) -> tuple[Array, Array, Tensors]:
        _, heads, width = x["x"].shape
        state = self.xp.zeros((heads, x["B"].shape[-1], width))
        return x["A"], state, {"x": x["x"], "dt": x["dt"], "B": x["B"][:, 0], "C": x["C"][:, 0]}

    def chunk(self, rates: Array, state: Array, x: Tensors) -> tuple[Array, Array]:
        exp, b, c = self.xp.exp, x["B"], x["C"]
        total = (x["dt"] * rates).cumsum(0).T[..., None]
        drive = (x["dt"][..., None] * x["x"]).swapaxes(0, 1)
        y = (c @ b.T * self.fades(total)) @ drive + exp(total) * (c @ state)
        return exp(total[:, -1:]) * state + b.T @ (exp(total[:, -1:] - total) * drive), y.swapaxes(0, 1)


class GatedDelta(Recurrence):
    """The gated delta rule, with normalised queries and keys. The state is [H, K, V], and it has no rates."""

    def prepare(self, x: Tensors) -> tuple[Array, Array, Tensors]:
        q, k = (x[name] / self.xp.sqrt((x[name] ** 2).sum(-1)[..., None] + 1e-6) for name in "qk")
        state = self.xp.zeros((*k.shape[1:], x["v"].shape[-1]))
        return self.xp.zeros(len(state)), state, {**x, "q": q * q.shape[-1] ** -0.5, "k": k}

    def inverse(self, lower: Array) -> Array:
        """(I + L)⁻¹ = (I − L)(I + L²)(I + L⁴)…, for a strictly lower L. JAX's own solver can hang on two cores."""
        size = lower.shape[-1]
        product = self.xp.eye(size) - lower
        for _ in range(size.bit_length() - 2):
            lower = lower @ lower
            product = product + product @ lower
        return product

    def chunk(self, rates: Array, state: Array, x: Tensors) -> tuple[Array, Array]:
        """Matrix products, with one triangular inverse for what a chunk's steps write."""
        exp = self.xp.exp
        q, k, v, beta, g = (x[name].swapaxes(0, 1) for name in ("q", "k", "v", "beta", "g"))
        total = g.cumsum(1)[..., None]
        fades = self.fades(total)
        errors = beta[..., None] * (v - exp(total) * (k @ state))
        written = self.inverse(self.xp.tril(beta[..., None] * (k @ k.mT) * fades, -1)) @ errors
        y = exp(total) * (q @ state) + (q @ k.mT * fades) @ written
        return exp(total[:, -1:]) * state + (exp(total[:, -1:] - total) * k).mT @ written, y.swapaxes(0, 1)


RECURRENCES: dict[str, type[Recurrence]] = {
    "selective": Selective, "pgf-layer": PgfLayer, "ssd": Ssd, "gated-delta": GatedDelta
}
