"""A graph under construction, and its values, which have the operators of arrays."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from intone_models.onnx_graphs import serialisation
from intone_models.onnx_graphs.serialisation import ELEMENT_TYPES, Attribute, Shape

# Shape inference must be able to read the smaller constants.
_EXTERNAL_FROM_BYTES = 1 << 14
_END = 2**62


def _operator(kind: str, is_reflected: bool = False) -> Callable[["Value", Any], "Value"]:
    def apply(value: "Value", other: Any) -> "Value":
        return value.graph.op(kind, *((other, value) if is_reflected else (value, other)))

    return apply


class Value:
    """The output of a node. As an operand, a Python float is float32 and an integer is int64."""

    # NumPy then leaves `array * value` to this class.
    __array_ufunc__ = None

    def __init__(self, graph: "Graph", name: str) -> None:
        self.graph, self.name = graph, name

    __add__, __radd__ = _operator("Add"), _operator("Add", True)
    __sub__, __rsub__ = _operator("Sub"), _operator("Sub", True)
    __mul__, __rmul__ = _operator("Mul"), _operator("Mul", True)
    __truediv__, __rtruediv__ = _operator("Div"), _operator("Div", True)
    __matmul__, __rmatmul__ = _operator("MatMul"), _operator("MatMul", True)
    __gt__, __lt__ = _operator("Greater"), _operator("Less")

    def op(self, kind: str, *others: Any, **attributes: Attribute) -> "Value":
        return self.graph.op(kind, self, *others, **attributes)

    def cast(self, dtype: str) -> "Value":
        return self.op("Cast", to=ELEMENT_TYPES[dtype])

    def size(self, axis: int = 0) -> "Value":
        """The length [1] of an axis."""
        return self.op("Shape", start=axis, end=axis + 1)

    def reshape(self, *shape: int) -> "Value":
        """0 keeps an axis as it is, and -1 takes what is left."""
        return self.op("Reshape", shape)

    def transpose(self, *axes: int) -> "Value":
        return self.op("Transpose", perm=axes or (1, 0))

    def slice(self, start: int, stop: "int | Value | None" = None, axis: int = 0) -> "Value":
        end = stop if isinstance(stop, Value) else [_END if stop is None else stop]
        return self.op("Slice", [start], end, [axis])

    def pad(self, before: int, after: int, axis: int = 0, mode: str = "constant") -> "Value":
        return self.op("Pad", [before, after], None, [axis], mode=mode)

    def split(self, count: int, axis: int = 0) -> list["Value"]:
        return self.graph.ops("Split", count, self, axis=axis, num_outputs=count)

    def join(self, *others: "Value", axis: int = 0) -> "Value":
        return self.op("Concat", *others, axis=axis)

    def sum(self, axis: int) -> "Value":
        """The axis stays, with a length of 1, as it does in `mean`."""
        return self.op("ReduceSum", [axis])

    def mean(self, axis: int) -> "Value":
        return self.op("ReduceMean", [axis])

    def where(self, chosen: Any, otherwise: Any) -> "Value":
        return self.op("Where", chosen, otherwise)

    def range(self) -> "Value":
        """For a length [1], the numbers from 0 up to it."""
        return self.graph.op("Range", 0, self.op("Squeeze"), 1)


class Graph:
    """With `merges_copies`, equal large constants are stored once, which takes longer to build."""

    def __init__(self, merges_copies: bool = False) -> None:
        self._merges_copies = merges_copies
        self._nodes: list[bytes] = []
        self._inputs: list[bytes] = []
        self._outputs: list[bytes] = []
        self._domains: set[str] = set()
        self._constants: dict[str, np.ndarray] = {}
        # The name of each constant, by its content or by its address.
        self._known: dict[object, str] = {}

    def input(self, name: str, shape: Shape, dtype: str = "float32") -> Value:
        self._inputs.append(serialisation.value_info(name, dtype, shape))
        return Value(self, name)

    def output(self, name: str, value: Value, shape: Shape, dtype: str = "float32") -> None:
        self._nodes.append(serialisation.node("Identity", [value.name], [name], {}))
        self._outputs.append(serialisation.value_info(name, dtype, shape))

    def op(self, kind: str, *inputs: Any, **attributes: Attribute) -> Value:
        """An input is a value, a constant, or None for an optional one that is left out."""
        return self.ops(kind, 1, *inputs, **attributes)[0]

    def ops(self, kind: str, outputs: int, *inputs: Any, **attributes: Attribute) -> list[Value]:
        names = [f"{kind}{len(self._nodes)}.{index}" for index in range(outputs)]
        self._domains.add(kind.rpartition(".")[0])
        sources = ["" if each is None else self.constant(each).name for each in inputs]
        self._nodes.append(serialisation.node(kind, sources, names, attributes))
        return [Value(self, name) for name in names]

    def constant(self, content: Value | np.ndarray | Sequence[float] | float) -> Value:
        if isinstance(content, Value):
            return content
        array = np.asarray(content)
        array = np.asarray(array, np.float32 if array.dtype.kind == "f" else None, order="C")
        by_address = array.nbytes >= _EXTERNAL_FROM_BYTES and not self._merges_copies
        identity = array.ctypes.data if by_address else hashlib.sha256(array.data).digest()
        name = f"constant{len(self._constants)}"
        name = self._known.setdefault((array.dtype, array.shape, identity), name)
        self._constants.setdefault(name, array)
        return Value(self, name)

    def large_constants(self) -> dict[str, np.ndarray]:
        return {k: v for k, v in self._constants.items() if v.nbytes >= _EXTERNAL_FROM_BYTES}

    def serialise(self, metadata: Mapping[str, str] = {}, is_whole: bool = True) -> bytes:
        """An ONNX model. Unless it `is_whole`, it only names the `large_constants`."""
        external = {} if is_whole else self.large_constants()
        tensors = (serialisation.tensor(k, v, k in external) for k, v in self._constants.items())
        ends, domains = (self._inputs, self._outputs), sorted(self._domains - {""})
        return serialisation.model(self._nodes, tensors, *ends, metadata, domains)
