"""The pull of the Earth's harmonics, by Pines's formulation (AIAA Journal 11, 1973), which has no singular poles.

The derived Legendre functions of eight orders are raised together, in one vector, by the recursion of their monic
forms. Every constant factor is multiplied into the coefficients beforehand.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.inner_kernels import inner_kernel

GravityModel = Literal["EGM2008", "EGM96"]
FIELD_MU_M3_S2 = 3.986004415e14
FIELD_RADIUS_M = 6378136.3
MAX_DEGREE = 70
TABLE = Path(__file__).with_name("gravity.txt")
LANES = 8
SUMS = 6
"""For each order: the potential's cosine and sine parts, then those of its radial and of its polar derivative."""
_LEAST_DEGREE = LANES - 1
_FAINTEST = 1e-4  # A degree that height weakens below this moves a satellite by centimetres.


def suited_degree(perigee_m: float) -> int:
    """The highest degree that is felt at this distance from the Earth's centre."""
    fading = math.log(max(perigee_m / FIELD_RADIUS_M, 1.01))
    return min(max(math.ceil(-math.log(_FAINTEST) / fading), _LEAST_DEGREE), MAX_DEGREE)


@cache
def _published() -> Array:
    return np.loadtxt(TABLE)


@cache
def harmonics(model: GravityModel, degree: int) -> Array:
    """For each group of orders and each degree above the order: the recursion's factor, then the `SUMS` weights."""
    factorial = np.cumprod(np.maximum(np.arange(2.0 * degree + 2), 1))
    rows = _published()[_published()[:, 0] <= degree]
    n, m = rows[:, :2].astype(np.int64).T
    norm = 1e-12 * np.sqrt(np.where(m, 2, 1) * (2 * n + 1) * factorial[n - m] / factorial[n + m])
    leading = factorial[2 * n] / (2.0**n * factorial[n] * factorial[n - m])
    pair = (rows[:, 2:4] if model == "EGM2008" else rows[:, 4:6]) * (norm * leading)[:, None]

    terms = np.zeros((degree + LANES, degree + 1, 1 + SUMS))
    order, above = np.ogrid[: degree + LANES, : degree + 1]
    following = order + above + 1
    terms[..., 0] = ((following - 1) ** 2 - order**2) / ((2 * following - 1) * (2 * following - 3))
    terms[m, n - m, 1:3], terms[m, n - m, 3:5] = pair, pair * (n + m + 1)[:, None]
    sloped = n > m
    terms[m[sloped] + 1, (n - m - 1)[sloped], 5:7] = (pair * (n - m)[:, None])[sloped]
    groups = [terms[first : first + LANES, : degree + 1 - first] for first in range(0, degree + 1, LANES)]
    return _aligned(np.concatenate([group.transpose(1, 2, 0).ravel() for group in groups]))


def _aligned(values: Array) -> Array:
    """A copy in which no vector straddles two lines of the cache, which would nearly halve the speed."""
    room = np.empty(len(values) + LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    room[first : first + len(values)] = values
    return room[first : first + len(values)]


@intrinsic  # type: ignore[untyped-decorator]
def _sum_degrees(_: Any, terms: Any, start: Any, count: Any, sine: Any, ratio2: Any, sums: Any) -> Any:
    """Fill `sums` for one group of orders. In vector instructions, which the compiler does not find by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f64"
        )

        def vectors(argument: int, offset: Any) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, arguments[argument]).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        index = arguments[1].type
        source, target = vectors(0, arguments[1]), vectors(5, index(0))
        rise, fall = spread(arguments[3]), spread(builder.fneg(arguments[4]))
        now, before, *totals = (cgutils.alloca_once_value(builder, vector([x] * LANES)) for x in [1.0] + [0.0] * 7)
        with cgutils.for_range(builder, arguments[2]) as loop:
            row = builder.gep(source, [builder.mul(loop.index, index(1 + SUMS))])
            factor, *weights = (builder.load(builder.gep(row, [index(k)]), align=8) for k in range(1 + SUMS))
            value = builder.load(now)
            for total, weight in zip(totals, weights, strict=True):
                builder.store(builder.call(fused, [value, weight, builder.load(total)]), total)
            lower = builder.fmul(builder.fmul(fall, factor), builder.load(before))
            builder.store(builder.call(fused, [rise, value, lower]), now)
            builder.store(value, before)
        for k, total in enumerate(totals):
            builder.store(builder.load(total), builder.gep(target, [index(k)]), align=8)

    return types.void(terms, types.int64, types.int64, types.float64, types.float64, sums), generate


@inner_kernel
def harmonic_pull(terms: Array, degree: int, x: float, y: float, z: float, sums: Array) -> tuple[float, float, float]:
    """Earth-fixed, without the central term. `sums` is room for `SUMS * LANES` numbers."""
    inverse = 1 / math.sqrt(x * x + y * y + z * z)
    s, t, u, ratio = x * inverse, y * inverse, z * inverse, FIELD_RADIUS_M * inverse
    along_x = along_y = polar = radial = 0.0
    lower_cos, lower_sin, cos, sin, start = 0.0, 0.0, 1.0, 0.0, 0
    for first in range(0, degree + 1, LANES):
        _sum_degrees(terms, start, degree + 1 - first, u * ratio, ratio * ratio, sums)
        start += (degree + 1 - first) * (1 + SUMS) * LANES
        for k in range(LANES):
            along_x += (first + k) * (sums[k] * lower_cos + sums[LANES + k] * lower_sin)
            along_y += (first + k) * (sums[LANES + k] * lower_cos - sums[k] * lower_sin)
            radial += sums[2 * LANES + k] * cos + sums[3 * LANES + k] * sin
            polar += sums[4 * LANES + k] * lower_cos + sums[5 * LANES + k] * lower_sin
            lower_cos, lower_sin = ratio * cos, ratio * sin
            cos, sin = s * lower_cos - t * lower_sin, s * lower_sin + t * lower_cos
    size, inward = FIELD_MU_M3_S2 * inverse * inverse, radial + u * polar
    return size * (along_x - s * inward), size * (along_y - t * inward), size * (polar - u * inward)
