"""Shorter ways to LLVM code for what kernels mostly do: arithmetic, and reading and writing elements.

Numba resolves each operator a second time here, and copies an array's description to the stack at each use.
"""

import operator
from typing import Any

from numba import types
from numba.core import lowering, typed_passes
from numba.core.compiler_machinery import register_pass

_POWERS = operator.pow, operator.ipow  # which have their own code for a constant exponent

_operators: dict[tuple[Any, ...], Any] = {}


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if operation in _POWERS or not all(isinstance(each, types.Number) for each in signature.args):
            return super().lower_binop(result, expression, operation)
        if (key := (operation, *signature.args)) not in _operators:
            typing = self.context.typing_context
            function = typing.resolve_value_type(operation)
            resolved = function.get_call_type(typing, signature.args, {})
            _operators[key] = self.context.get_function(function, resolved)
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        return self.context.cast(
            self.builder, _operators[key](self.builder, operands), signature.return_type, result
        )

    def _element(self, variable: Any, index: Any) -> Any:
        """Its address, or None unless these are a contiguous array and a whole number for each dimension."""
        kind, index_kind = self.typeof(variable.name), self.typeof(index.name)
        kinds = index_kind.types if isinstance(index_kind, types.BaseTuple) else (index_kind,)
        if type(kind) is not types.Array or kind.layout != "C" or self.context.enable_boundscheck:
            return None
        if len(kinds) != kind.ndim or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        array, indices, offset = self.loadvar(variable.name), self.loadvar(index.name), None
        for axis, each in enumerate(kinds):
            size = builder.extract_value(array, [model.get_field_position("shape"), axis])
            at = indices if each is index_kind else builder.extract_value(indices, axis)
            at = self.context.cast(builder, at, each, types.intp)
            if each.signed:
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, size), at)
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(builder.extract_value(array, model.get_field_position("data")), [offset])

    def lower_getitem(self, result: Any, expression: Any, variable: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(variable, index)) is None:
            return super().lower_getitem(result, expression, variable, index, signature)
        kind = self.typeof(variable.name)
        item = self.context.unpack_value(self.builder, kind.dtype, address, None if kind.aligned else 1)
        return self.context.cast(self.builder, item, signature.return_type, result)

    def lower_setitem(self, variable: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._element(variable, index)) is None:
            return super().lower_setitem(variable, index, value, signature)
        kind = self.typeof(variable.name)
        item = self.context.cast(
            self.builder, self._cast_var(value, signature.args[2]), signature.args[2], kind.dtype
        )
        return self.context.pack_value(self.builder, kind.dtype, item, address, None if kind.aligned else 1)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "simserver_lowering"
    lowering_class = _Lower
