"""What the benchmark asks of a peer: requests on standard input, a line of tab-separated words each."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy
from safetensors.numpy import load_file, save_file

Tensors = dict[str, Any]

# One way to write a problem. It returns the results under Pgf's names, once they are all computed.
Form = Callable[[], Tensors]


def serve(greeting: str, forms_of: Callable[[str, str, Tensors], Mapping[str, Form]]) -> None:
    """Greets, then answers each request with a line. `forms_of` takes an operator, a call and their tensors."""
    print(greeting, flush=True)
    forms: Mapping[str, Form] = {}
    for line in sys.stdin:
        answer = "done"
        match line.rstrip("\n").split("\t"):
            case ["load", operator, call, *paths]:
                forms = forms_of(operator, call, {name: x for path in paths for name, x in load_file(path).items()})
                answer = "\t".join(forms)
            case ["call", name]:
                forms[name]()
            case ["save", name, path]:
                save_file({key: numpy.ascontiguousarray(x) for key, x in forms[name]().items()}, path)
            case _:
                raise ValueError(f"Unknown request: {line}")
        print(answer, flush=True)


def by_role(tensors: Tensors) -> tuple[Tensors, Tensors]:
    """The point, and the direction by the names of the point's tensors."""
    point = {name: x for name, x in tensors.items() if not name.startswith(("tangent.", "grad."))}
    return point, {name: tensors["tangent." + name] for name in point if "tangent." + name in tensors}
