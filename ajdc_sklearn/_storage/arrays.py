"""Arrays as raw bytes, with a description that restores their order in memory."""

import math
import re
import sys
from typing import Any

import numpy as np

# Little-endian booleans, numbers, text and times. No objects, and no structures.
_DTYPES = re.compile(
    r"\|(b1|[iu]1|S[1-9]\d{0,5})|<([iu][248]|f[248]|c8|c16|U[1-9]\d{0,5}|[mM]8\[[a-zA-Z]{1,2}\])"
)
_MAX_AXES = 8


class ArrayWriter:
    def __init__(self) -> None:
        self.blocks: list[bytes] = []
        self._size = 0

    def add(self, array: np.ndarray) -> dict[str, Any] | None:
        """Keep the values and describe them, or return None if the format has no such array."""
        dtype = array.dtype.newbyteorder("<")
        if not _DTYPES.fullmatch(dtype.str) or array.ndim > _MAX_AXES:
            return None
        # BLAS rounds a product differently when a factor is transposed in memory.
        axes = list(range(array.ndim))
        if not array.flags.c_contiguous:
            axes.sort(key=lambda axis: -abs(array.strides[axis]))
        self.blocks.append(array.astype(dtype, copy=False).transpose(axes).tobytes())
        offset, self._size = self._size, self._size + len(self.blocks[-1])
        return {"dtype": dtype.str, "shape": list(array.shape), "axes": axes, "offset": offset}


class ArrayReader:
    """Hands out, in all, no more bytes than the file has."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._left = len(data)
        # JSON cannot hold one node twice, but a migration may.
        self._counted: dict[int, dict[str, Any]] = {}

    def take(self, node: dict[str, Any]) -> np.ndarray:
        if not _DTYPES.fullmatch(node["dtype"]):
            raise ValueError(f"an array has the dtype {node['dtype']!r:.40}")
        dtype, shape = np.dtype(node["dtype"]), read_counts(node["shape"])
        axes, (offset,) = read_counts(node["axes"]), read_counts([node["offset"]])
        if sorted(axes) != list(range(len(shape))):
            raise ValueError(f"an array of shape {shape} has the axes {axes}")
        size = math.prod(shape) * dtype.itemsize
        self._left -= 0 if id(node) in self._counted else size
        self._counted[id(node)] = node
        if self._left < 0 or offset + size > len(self._data):
            raise ValueError(f"an array of shape {shape} claims more bytes than the file has")
        values = np.frombuffer(self._data, dtype, math.prod(shape), offset)
        if dtype.kind == "U" and values.view("<u4").max(initial=0) > sys.maxunicode:
            raise ValueError("an array of text is not Unicode")
        stored = values.astype(dtype.newbyteorder("=")).reshape([shape[axis] for axis in axes])
        return stored.transpose([axes.index(axis) for axis in range(len(axes))])


def read_counts(values: Any) -> list[int]:
    """A shape, or another short list of whole numbers from 0 up."""
    if len(values) > _MAX_AXES or not all(type(n) is int and 0 <= n < 2**48 for n in values):
        raise ValueError(f"an array is described by {values!r:.60}")
    return list(values)
