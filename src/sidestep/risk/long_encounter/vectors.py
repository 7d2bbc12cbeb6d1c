"""Three-vectors as tuples, which kernels keep in registers."""

import math

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import inner_kernel

Triple = tuple[float, float, float]
Matrix = tuple[Triple, Triple, Triple]


@inner_kernel
def triple(values: Array) -> Triple:
    return values[0], values[1], values[2]


@inner_kernel
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def mix(s: float, a: Triple, t: float, b: Triple) -> Triple:
    """Return the linear combination s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@inner_kernel
def product(a: Triple, b: Triple) -> Triple:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inner_kernel
def quotient(a: Triple, b: Triple) -> Triple:
    return a[0] / b[0], a[1] / b[1], a[2] / b[2]


@inner_kernel
def apply(rows: Matrix, a: Triple) -> Triple:
    return dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)


@inner_kernel
def unit(a: Triple) -> Triple:
    scale = 1 / math.sqrt(dot(a, a))
    return scale * a[0], scale * a[1], scale * a[2]


@inner_kernel
def perpendicular(a: Triple) -> Triple:
    """Return some unit vector at right angles to `a`, even if `a` is zero."""
    if abs(a[0]) > abs(a[2]):
        return unit((-a[1], a[0], 0.0))
    return unit((0.0, -a[2], a[1])) if dot(a, a) > 0 else (1.0, 0.0, 0.0)


@inner_kernel
def rtn_triad(state: Array) -> Matrix:
    """Return the R, T and N unit vectors of one state: `orbits.frames.rtn_axes` for use inside a kernel."""
    radial = unit((state[0], state[1], state[2]))
    normal = unit(cross(radial, (state[3], state[4], state[5])))
    return radial, cross(normal, radial), normal
