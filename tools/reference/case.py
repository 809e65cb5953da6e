"""A case: an operator, its inputs, and how its folder is written."""
from dataclasses import dataclass, field
from pathlib import Path

import torch
from torch import Tensor

from .derivatives import derivatives
from .files import save_json, save_tensors
from .formulas.common import Formula, Options, Tensors

LOOSEST = 1e-4


def tolerance(name: str, plain: Tensor, exact: Tensor) -> float:
    """Three times the error of the plain loop in float32, within fixed bounds."""
    if not exact.isfinite().all():
        raise ValueError(f"{name} is not finite in float64.")
    error = float((plain - exact).norm() / (exact.norm() or 1)) if plain.isfinite().all() else LOOSEST
    tightest = 1e-6 if name.split(".")[0] in ("y", "h", "tangent", "tangent2") else 3e-6
    return float(f"{min(max(tightest, 3 * error), LOOSEST):.1e}")


@dataclass
class Case:
    """A scan goes by its formula's name. A model has weights, and with a config it is saved as a folder."""

    name: str
    formula: Formula
    inputs: Tensors
    options: Options = field(default_factory=dict)
    weights: Tensors = field(default_factory=dict)
    config: Options = field(default_factory=dict)
    # The tensors that get directions; by default, all that are real.
    moving: list[str] = field(default_factory=list)
    # Factors that shrink the directions of some.
    scales: dict[str, float] = field(default_factory=dict)

    @property
    def tensors(self) -> Tensors:
        return {**self.inputs, **self.weights}

    @property
    def settings(self) -> Options:
        return {**self.options, **self.config}

    def draw_directions(self) -> Tensors:
        tensors = self.tensors
        directions = {"grad." + name: torch.randn(y.shape) for name, y in self.formula(tensors, self.settings).items()}
        for prefix in ("tangent.", "tangent2."):
            for name in self.moving or [name for name, x in tensors.items() if x.is_floating_point()]:
                directions[prefix + name] = torch.randn(tensors[name].shape) * self.scales.get(name, 1)
        return directions

    def write(self, folder: Path, directions: Tensors) -> dict[str, float]:
        """Returns each result's tolerance."""
        exact, plain = (
            derivatives(self.formula, self.tensors, self.settings, directions, dtype)
            for dtype in (torch.float64, torch.float32))
        tolerances = {name: tolerance(name, plain[name], exact[name]) for name in exact}
        operator = self.formula.__name__.replace("_", "-")
        if self.config:
            operator = "model"
            save_tensors(folder / operator / "model.safetensors", self.weights)
            save_json(folder / operator / "config.json", self.config)
        elif self.weights:
            operator = "model.safetensors"
            save_tensors(folder / operator, self.weights)
        save_tensors(folder / "input.safetensors", {**self.inputs, **directions})
        save_tensors(folder / "expected.safetensors", exact)
        save_json(folder / "case.json", {"operator": operator, "options": self.options, "tolerance": tolerances})
        return tolerances
