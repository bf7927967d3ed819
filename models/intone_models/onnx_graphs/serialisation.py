"""ONNX's protobuf messages, as bytes. The numbers are those of the fields in `onnx.proto`.

The `onnx` package takes a second to import, which is longer than all of `intone say`.
"""

import struct
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

# Old enough for the hosts of exported voices, which may have ONNX Runtime 1.15.
_IR_VERSION, _OPSET = 8, 18
ELEMENT_TYPES = {"float32": 1, "uint8": 2, "int8": 3, "int64": 7, "bool": 9, "float64": 11}
Attribute = int | float | str | Sequence[int]
# A name is an axis of any size.
Shape = Sequence[int | str]


def _varint(number: int) -> bytes:
    number, encoded = number % 2**64, bytearray()
    while number > 127:
        encoded.append(number & 127 | 128)
        number >>= 7
    return bytes([*encoded, number])


def _field(number: int, *values: int | str | bytes) -> bytes:
    parts = []
    for value in values:
        if isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        else:
            data = value.encode() if isinstance(value, str) else value
            parts += [_varint(number << 3 | 2), _varint(len(data)), data]
    return b"".join(parts)


def _attribute(name: str, value: Attribute) -> bytes:
    if isinstance(value, float):
        kind, content = 1, _varint(2 << 3 | 5) + struct.pack("<f", value)
    elif isinstance(value, int):
        kind, content = 2, _field(3, value)
    elif isinstance(value, str):
        kind, content = 3, _field(4, value)
    else:
        kind, content = 7, _field(8, *value)
    return _field(1, name) + content + _field(20, kind)


def node(
    kind: str, inputs: Sequence[str], outputs: Sequence[str], attributes: Mapping[str, Attribute]
) -> bytes:
    """`kind` may begin with a domain, as in `com.microsoft.Gelu`."""
    (domain, _, kind), encoded = kind.rpartition("."), (_attribute(*a) for a in attributes.items())
    ends = _field(1, *inputs) + _field(2, *outputs)
    return ends + _field(4, kind) + _field(5, *encoded) + _field(7, domain)


def tensor(name: str, array: np.ndarray, is_external: bool) -> bytes:
    """An external tensor has no data here. The session is given its array."""
    header = _field(1, *array.shape) + _field(2, ELEMENT_TYPES[array.dtype.name]) + _field(8, name)
    if is_external:
        return header + _field(13, _field(1, "location") + _field(2, name)) + _field(14, 1)
    return header + _field(9, array.tobytes())


def value_info(name: str, dtype: str, shape: Shape) -> bytes:
    axes = _field(1, *(_field(1 if isinstance(size, int) else 2, size) for size in shape))
    return _field(1, name) + _field(2, _field(1, _field(1, ELEMENT_TYPES[dtype]) + _field(2, axes)))


def model(
    nodes: Iterable[bytes],
    tensors: Iterable[bytes],
    inputs: Iterable[bytes],
    outputs: Iterable[bytes],
    metadata: Mapping[str, str],
    domains: Iterable[str],
) -> bytes:
    graph = _field(1, *nodes) + _field(2, "intone") + _field(5, *tensors)
    graph += _field(11, *inputs) + _field(12, *outputs)
    entries = (_field(1, key) + _field(2, value) for key, value in metadata.items())
    header = _field(1, _IR_VERSION) + _field(2, "intone") + _field(8, _field(2, _OPSET))
    header += _field(8, *(_field(1, domain) + _field(2, 1) for domain in domains))
    return header + _field(14, *entries) + _field(7, graph)
