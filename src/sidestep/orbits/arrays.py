"""Array types, and helpers for values that hold arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Vector3 = tuple[float, float, float]


def frozen(values: ArrayLike) -> Array:
    """Return a read-only copy in double precision."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def vector3(values: ArrayLike) -> Vector3:
    """Convert three numbers to a tuple of plain floats."""
    x, y, z = np.asarray(values, dtype=np.float64).tolist()
    return x, y, z


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """Return a copy that starts on a cache line. Vectors that straddle two lines load at half the speed."""
    memory = np.empty(values.nbytes + 64, np.uint8)
    copy = memory[-memory.ctypes.data % 64 :][: values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy
