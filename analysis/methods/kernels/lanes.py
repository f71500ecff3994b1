"""Explicit vectors for Numba kernels: `WIDTH` single-precision values that stay in registers.

Numba's own vectoriser keeps a tile of sums in memory. These are plain LLVM vectors, which compile
for any processor. Indices are flat, and are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 32 if "+avx512f" in _FEATURES else 16
"""Two registers of AVX-512 or of AVX2. Numba keeps a cache for each set of features."""
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the values of a float32 array from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write into a float32 array from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _LANES), emit


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float32), emit


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", *values)

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def keep_peak(_: Any, peak: Any, value: Any, label: Any) -> Any:
    """Return `peak`, a value and a label, replaced in each lane where `value` is further from 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old, new = cgutils.unpack_tuple(builder, values[0]), values[1:]
        beats = builder.fcmp_ordered(">", *(_call(builder, "fabs", v[0]) for v in (new, old)))
        kept = [builder.select(beats, *both) for both in zip(new, old, strict=True)]
        return context.make_tuple(builder, signature.return_type, kept)

    return peak(peak, _LANES, _LANES), emit
