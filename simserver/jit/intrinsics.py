"""What kernels need of the processor and numba does not offer: prefetching, atomics and yielding."""

import ctypes
import sys
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils

CACHE_LINE = 64  # bytes


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the row that the first two arguments name."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(arguments[1], builder.extract_value(array.strides, 0))
    return cgutils.pointer_add(builder, array.data, offset, array.data.type)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, table: Any, row: Any, start: Any, end: Any) -> Any:
    """Ask for bytes start .. end − 1 from the start of a row, which will be needed soon."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, *arguments[2:], cgutils.intp_t(CACHE_LINE)) as (offset, _):
            for_reading_soon = map(cgutils.int32_t, (0, 3, 1))
            builder.call(
                hint, [cgutils.pointer_add(builder, address, offset, cgutils.voidptr_t), *for_reading_soon]
            )
        return context.get_dummy_value()

    return numba.void(table, numba.intp, numba.intp, numba.intp), build


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def atomic_read(_typing: Any, numbers: Any, row: Any) -> Any:
    """The first int64 of a row. What was written before it was set can then be read."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return numba.int64(numbers, numba.intp), build


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def atomic_raise(_typing: Any, numbers: Any, row: Any, value: Any) -> Any:
    """Raise the first int64 of a row to a value. Of the threads that try, True for the one that did."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = builder.atomic_rmw(
            "max", _address(context, builder, signature, arguments), arguments[2], "seq_cst"
        )
        return builder.icmp_signed("<", old, arguments[2])

    return numba.boolean(numbers, numba.intp, numba.int64), build


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def relax(_typing: Any) -> Any:
    """Say that this is a waiting loop, so that an x86 core gives its other thread the time."""

    def build(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        if binding.get_process_triple().startswith("x86_64"):
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])
        return context.get_dummy_value()

    return numba.void(), build


if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
# By name, since a cached kernel must hold no address.
binding.add_symbol("simserver_yield", ctypes.cast(_yield, ctypes.c_void_p).value)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def yield_processor(_typing: Any) -> Any:
    """Let another thread have this core, if any wants it."""

    def build(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        kind = ir.FunctionType(cgutils.int32_t, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "simserver_yield"), [])
        return context.get_dummy_value()

    return numba.void(), build
