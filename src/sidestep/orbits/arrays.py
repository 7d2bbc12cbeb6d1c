"""Array types, and helpers for values that hold arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Vector3 = tuple[float, float, float]


def frozen(values: ArrayLike) -> Array:
    """A read-only copy in double precision."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def vector3(values: ArrayLike) -> Vector3:
    """Three plain floats."""
    x, y, z = np.asarray(values, dtype=np.float64).tolist()
    return x, y, z
