"""Writes the fixtures beside this script, with NumPy and PyTorch themselves: python3 make.py"""

import json
import zipfile
from pathlib import Path

import numpy as np
import torch

HERE = Path(__file__).parent


def write_numpy() -> None:
    ramp = np.arange(24).reshape(2, 3, 4)
    arrays = {}
    for code in "f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8 b1 c8 c16".split():
        values = ramp % 2 if code == "b1" else ramp * (2 + 2j) + 1j if code[0] == "c" else ramp
        for ending, order in [("", "<C"), ("-big", ">C"), ("-fortran", "<F"), ("-big-fortran", ">F")]:
            arrays[code + ending] = np.array(values, dtype=order[0] + code, order=order[1])
    np.savez(HERE / "types.npz", **arrays)
    np.savez_compressed(HERE / "types-compressed.npz", **arrays)
    np.save(HERE / "lone.npy", arrays["f8-big-fortran"])
    # With no room under the limit, every size and offset takes its 64-bit form.
    zipfile.ZIP64_LIMIT = 0
    np.savez_compressed(HERE / "zip64.npz", scalar=np.float32(0), empty=np.zeros((2, 0), "f4"), ramp=arrays["f4"])


def write_views() -> None:
    ramp = torch.arange(24.0).reshape(2, 3, 4)
    views = {
        "whole": ramp,
        "again": ramp.detach(),
        "row": ramp[1, 2],
        "transposed": ramp[0].t(),
        "stepped": ramp.flatten()[1::7],
        "expanded": ramp[0, 0, :2].expand(2, 2),
        "scalar": ramp[0, 1, 1],
        "nested": {"step": 3, "list": [torch.nn.Parameter(ramp[0, 0].bfloat16())]},
        "complex": torch.tensor([[1j, 2 + 3j], [4 + 5j, 6 + 7j]]).t(),
        "mask": ramp[0, 0] > 1,
    }
    torch.save(views, HERE / "views.pt")
    torch.save(views, HERE / "views-protocol4.pt", pickle_protocol=4)
    torch.save(views, HERE / "views-sequential.pt", _use_new_zipfile_serialization=False)
    torch.save(torch.nn.Linear(1, 1), HERE / "module.pt")
    torch.save(torch.nn.Linear(1, 1), HERE / "module-protocol4.pt", pickle_protocol=4)


def write_checkpoints() -> None:
    """The weights of the mamba reference case, in the state-spaces layout."""
    raw = (HERE / "../../Cases/mamba/model/model.safetensors").read_bytes()
    start = 8 + int.from_bytes(raw[:8], "little")
    weights = torch.nn.Identity().state_dict()
    for name, entry in json.loads(raw[8:start]).items():
        first, last = entry["data_offsets"]
        values = torch.tensor(np.frombuffer(raw[start + first : start + last], "<f4")).reshape(entry["shape"])
        weights[name.replace("embeddings", "embedding")] = values
    weights["lm_head.weight"] = weights["backbone.embedding.weight"].detach()
    torch.save(weights, HERE / "mamba.bin")
    names = list(weights)
    torch.save({name: weights[name] for name in names[:9]}, HERE / "mamba-1.bin")
    torch.save({name: weights[name] for name in names[9:]}, HERE / "mamba-2.bin")
    wrapped = {"module." + name: values for name, values in weights.items()}
    torch.save({"epoch": 2, "model": wrapped, "optimizer": {"moment": torch.ones(2)}}, HERE / "mamba-training.pt")


if __name__ == "__main__":
    write_numpy()
    write_views()
    write_checkpoints()
