"""Read the weights of a model that PyTorch exported to ONNX, and run none of its graph."""

import itertools
from pathlib import Path

import numpy as np
import onnx
from google.protobuf.message import DecodeError

from intone_models.bundles.torch_checkpoints import refuse_lfs_pointer
from intone_models.errors import InputError

# Protobuf's own limit.
MAX_ONNX_BYTES = 2 << 30
_QUANTISED = ("Integer", "QuantizeL", "QLinear", "NBits", "Bnb4")


def read_onnx_weights(path: Path) -> dict[str, np.ndarray]:
    """The weights in PyTorch's layouts, under their own names or else those of their modules.

    The exporter transposes a linear layer's weight, folds a convolution's weight norm, and packs an
    LSTM's weights. Those lose their names, and are found by the node that first reads them.
    """
    graph = _read_graph(path)
    stored, weights = {tensor.name: tensor for tensor in graph.initializer}, {}

    def take(name: str) -> np.ndarray:
        return onnx.numpy_helper.to_array(stored.pop(name)).astype(np.float32)

    try:
        for name in [name for name in stored if not name.startswith(("/", "onnx::"))]:
            weights[name] = take(name)
        for node in graph.node:
            if len(node.input) < 2 or node.input[1] not in stored:
                continue
            module = _module_of(node.name)
            if node.op_type in ("Conv", "ConvTranspose"):
                weights[f"{module}.weight"] = take(node.input[1])
            elif node.op_type == "MatMul":
                weights[f"{module}.weight"] = take(node.input[1]).T.copy()
            elif node.op_type == "LSTM":
                weights |= _unpack_lstm(module, *map(take, node.input[1:4]))
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} has a weight that cannot be read: {error}") from None
    return weights


def _read_graph(path: Path) -> onnx.GraphProto:
    if path.stat().st_size > MAX_ONNX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_ONNX_BYTES >> 30} GiB")
    refuse_lfs_pointer(path)
    try:
        graph = onnx.load_model_from_string(path.read_bytes()).graph
    except DecodeError:
        raise InputError(f"{path} is damaged, or is not an ONNX model") from None
    if any(tensor.external_data for tensor in graph.initializer):
        raise InputError(f"{path} keeps its weights in other files, which are not read")
    if any(word in node.op_type for node in graph.node for word in _QUANTISED):
        raise InputError(f"{path} is quantised; import the export that has full precision")
    return graph


def _module_of(node: str) -> str:
    """`/encoder/cnn.0/cnn.0.1/Conv` is in the module `encoder.cnn.0.1`."""
    pairs = itertools.pairwise([*node.split("/")[1:-1], ""])
    return ".".join(scope for scope, inner in pairs if not inner.startswith(f"{scope}."))


def _unpack_lstm(
    module: str, inputs: np.ndarray, hidden: np.ndarray, biases: np.ndarray
) -> dict[str, np.ndarray]:
    names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    weights = {}
    for name, packed in zip(names, (inputs, hidden, *np.split(biases, 2, axis=1)), strict=True):
        for suffix, gates in zip(("", "_reverse"), packed, strict=False):
            # ONNX has the output gate second, and PyTorch has it last.
            reordered = gates.reshape(4, -1)[[0, 2, 3, 1]].reshape(gates.shape)
            weights[f"{module}.{name}_l0{suffix}"] = reordered
    return weights
