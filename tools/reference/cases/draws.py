"""Sizes and random tensors."""
import torch
from torch import Tensor

from ..formulas.common import Tensors


class Sizes:
    """Small and awkward sizes, which a higher seed makes larger."""

    def __init__(self, growth: int) -> None:
        self.growth = growth
        self.length, self.channels, self.states = 67 + 97 * growth, 5 + 14 * growth, 3 + 7 * growth
        self.heads, self.keys, self.values = 2, 4 + 9 * growth, 3 + 15 * growth
        self.width = 6 + 6 * growth

    def resets(self) -> Tensor:
        reset = torch.zeros(1, self.length, dtype=torch.bool)
        reset[0, [3, 8, 14, 16, 64]] = True
        return reset


def uniform(low: float, high: float, *shape: int) -> Tensor:
    return low + (high - low) * torch.rand(shape)


def gains(size: int) -> Tensor:
    return uniform(0.5, 1.5, size)


def dense(name: str, rows: int, columns: int, bias: bool = False) -> Tensors:
    bound = columns ** -0.5
    weight = {name + ".weight": uniform(-bound, bound, rows, columns)}
    return {**weight, name + ".bias": uniform(-bound, bound, rows)} if bias else weight
