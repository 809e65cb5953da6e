"""llama.cpp as a peer, through its C API, on a Mamba language model. `llama_peer.py THREADS LIBRARY GGUF_FILE`"""

import ctypes
import re
import sys
from ctypes import POINTER, c_bool, c_char_p, c_float, c_int8, c_int32, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

import gguf
import numpy

from protocol import Form, Tensors, serve


class Parameters(ctypes.Structure):
    """Room for llama_model_params or llama_context_params, whose later fields differ between versions."""

    _fields_ = [("n_ctx", c_uint32), ("n_batch", c_uint32), ("n_ubatch", c_uint32), ("rest", c_uint64 * 64)]


class Batch(ctypes.Structure):
    _fields_ = [
        ("n_tokens", c_int32), ("token", POINTER(c_int32)), ("embd", c_void_p), ("pos", c_void_p),
        ("n_seq_id", c_void_p), ("seq_id", c_void_p), ("logits", POINTER(c_int8)),
    ]


SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "llama_print_system_info": (c_char_p, []),
    "llama_model_default_params": (Parameters, []),
    "llama_context_default_params": (Parameters, []),
    "llama_model_load_from_file": (c_void_p, [c_char_p, Parameters]),
    "llama_init_from_model": (c_void_p, [c_void_p, Parameters]),
    "llama_set_n_threads": (None, [c_void_p, c_int32, c_int32]),
    "llama_get_memory": (c_void_p, [c_void_p]),
    "llama_memory_clear": (None, [c_void_p, c_bool]),
    "llama_decode": (c_int32, [c_void_p, Batch]),
    "llama_get_logits": (POINTER(c_float), [c_void_p]),
    "ggml_version": (c_char_p, []),
}


def write_gguf(weights: Tensors, path: Path) -> None:
    """As llama.cpp's converter does: it stores A rather than its logarithm, and a convolution with two axes."""
    layers = sum(name.endswith("A_log") for name in weights)
    vocabulary, width = weights["backbone.embeddings.weight"].shape
    mixer = "backbone.layers.0.mixer."
    writer = gguf.GGUFWriter(path, "mamba")
    writer.add_tokenizer_model("none")
    writer.add_vocab_size(vocabulary)
    writer.add_context_length(2**20)
    writer.add_embedding_length(width)
    writer.add_feed_forward_length(0)
    writer.add_head_count(0)
    writer.add_block_count(layers)
    writer.add_layer_norm_rms_eps(1e-5)
    writer.add_ssm_conv_kernel(weights[mixer + "conv1d.weight"].shape[-1])
    writer.add_ssm_inner_size(weights[mixer + "A_log"].shape[0])
    writer.add_ssm_state_size(weights[mixer + "A_log"].shape[1])
    writer.add_ssm_time_step_rank(weights[mixer + "dt_proj.weight"].shape[1])
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.MAMBA, layers)
    for name, x in weights.items():
        stored = -numpy.exp(x) if name.endswith("A_log") else x.squeeze()
        writer.add_tensor(names.get_name(name, try_suffixes=(".weight", ".bias")), stored)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


class Llama:
    def __init__(self, threads: int, library: str, path: Path) -> None:
        self.threads, self.path, self.api = threads, path, ctypes.CDLL(library)
        for name, (result, arguments) in SIGNATURES.items():
            function = getattr(self.api, name)
            function.restype, function.argtypes = result, arguments
        self.api.llama_backend_init()

    def describe(self) -> str:
        vectors = re.findall(r"(SSE3|AVX2|AVX512|NEON) = 1", self.api.llama_print_system_info().decode())
        return f"llama.cpp, ggml {self.api.ggml_version().decode()}, {vectors[-1] if vectors else 'scalar'}"

    def forms_of(self, operator: str, call: str, tensors: Tensors) -> dict[str, Form]:
        tokens = tensors.pop("input_ids").flatten()
        if not self.path.exists():
            write_gguf(tensors, self.path)
        model = self.api.llama_model_load_from_file(bytes(self.path), self.api.llama_model_default_params())
        if not model:
            raise RuntimeError(f"llama.cpp cannot load {self.path}.")
        pieces = tokens.reshape(-1, 1) if call == "Step" else tokens[None]
        return {"llama_decode": self.form(model, pieces, len(tensors["backbone.embeddings.weight"]))}

    def form(self, model: int, pieces: Any, vocabulary: int) -> Form:
        """Decodes the pieces in turn from an empty state, and keeps every token's logits."""
        parameters = self.api.llama_context_default_params()
        length = pieces.shape[1]
        # Smaller micro-batches are slower.
        parameters.n_ctx, parameters.n_ubatch = pieces.size, length
        context = self.api.llama_init_from_model(model, parameters)
        if not context:
            raise RuntimeError("llama.cpp cannot make a context.")
        self.api.llama_set_n_threads(context, self.threads, self.threads)
        wanted = (c_int8 * length)(*[1] * length)
        batches = [Batch(length, (c_int32 * length)(*piece), logits=wanted) for piece in pieces]
        logits = numpy.empty((*pieces.shape, vocabulary), numpy.float32)

        def call() -> Tensors:
            self.api.llama_memory_clear(self.api.llama_get_memory(context), False)
            for batch, rows in zip(batches, logits):
                if status := self.api.llama_decode(context, batch):
                    raise RuntimeError(f"llama_decode ended with status {status}.")
                ctypes.memmove(rows.ctypes.data, self.api.llama_get_logits(context), rows.nbytes)
            return {"y": logits}

        return call


if __name__ == "__main__":
    llama = Llama(int(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
    serve(llama.describe(), llama.forms_of)
