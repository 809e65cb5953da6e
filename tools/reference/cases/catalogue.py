"""Every case, in the order in which it is drawn."""
from typing import Iterator

from ..case import Case
from . import models, scans
from .draws import Sizes


def catalogue(growth: int) -> Iterator[Case]:
    sizes = Sizes(growth)
    yield from scans.selective_cases(sizes)
    yield from scans.signed_and_complex_cases(sizes)
    yield from scans.ssd_cases(sizes)
    for case in scans.attention_cases(sizes):
        if case.name == "rwkv6":
            stiff_log_decay = case.inputs["w"]
        yield case
    yield from scans.graph_and_ode_cases(sizes)
    yield from models.pgf_layer_cases(sizes)
    yield from models.hugging_face_cases(sizes)
    yield from scans.rank_one_cases(sizes, stiff_log_decay)
    yield models.rwkv7_case(sizes)
    yield from models.state_spaces_cases(sizes)
    yield from models.caduceus_cases(sizes)
