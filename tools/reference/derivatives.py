"""The results of all five calls, by PyTorch's automatic differentiation."""
from typing import Any

import functorch
import torch
from torch import Tensor

from .formulas.common import Formula, Options, Tensors, prefixed


def derivatives(formula: Formula, inputs: Tensors, options: Options, directions: Tensors, dtype: Any) -> Tensors:
    """`directions` holds tangent.*, tangent2.* and the outputs' cotangents grad.*. An absent tangent is zero."""
    names = [name for name, x in inputs.items() if x.is_floating_point()]
    point = tuple(inputs[name].to(dtype) for name in names)
    v, w = (
        tuple(directions.get(prefix + name, torch.zeros_like(inputs[name])).to(dtype) for name in names)
        for prefix in ("tangent.", "tangent2."))

    def run(*xs: Tensor) -> Tensors:
        return formula({**inputs, **dict(zip(names, xs))}, options)

    tangent, second = functorch.jvp(lambda *xs: functorch.jvp(run, xs, v)[1], point, w)
    value, tangent2 = functorch.jvp(run, point, w)
    results = {
        **value, **prefixed("tangent.", tangent), **prefixed("tangent2.", tangent2), **prefixed("second.", second)}

    leaves = tuple(x.clone().requires_grad_() for x in point)
    score = sum((y * directions["grad." + name].to(dtype)).sum() for name, y in run(*leaves).items())
    gradients = torch.autograd.grad(score, leaves, create_graph=True, allow_unused=True)
    slope = sum((gradient * along).sum() for gradient, along in zip(gradients, v) if gradient is not None)
    products = torch.autograd.grad(slope, leaves, allow_unused=True)
    for name, x, gradient, product in zip(names, leaves, gradients, products):
        results["grad." + name] = torch.zeros_like(x) if gradient is None else gradient
        results["hvp." + name] = torch.zeros_like(x) if product is None else product
    # Adding zero gives storage to the zero tangents that PyTorch keeps as a flag.
    return {name: x.detach() + 0 for name, x in results.items()}
