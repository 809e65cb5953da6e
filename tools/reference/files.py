"""The files of a case."""
import json
import struct
from pathlib import Path
from typing import Any

import torch

from .formulas.common import Tensors

TYPE_NAMES = {torch.float64: "F64", torch.float32: "F32", torch.int64: "I64", torch.bool: "BOOL"}


def replace(path: Path, contents: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(path.name + ".new")
    temporary.write_bytes(contents)
    temporary.replace(path)


def save_json(path: Path, value: Any) -> None:
    replace(path, (json.dumps(value, indent=1) + "\n").encode())


def save_tensors(path: Path, tensors: Tensors) -> None:
    """Safetensors, with the widest types first so that each tensor is aligned."""
    header, data = {}, bytearray()
    for name in sorted(tensors, key=lambda name: (-tensors[name].element_size(), name)):
        tensor, start = tensors[name], len(data)
        data += tensor.numpy().tobytes()
        header[name] = {
            "dtype": TYPE_NAMES[tensor.dtype], "shape": list(tensor.shape), "data_offsets": [start, len(data)]}
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    replace(path, struct.pack("<Q", len(text)) + text + data)
