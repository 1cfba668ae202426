"""Numba's compiler, without the work that a function which allocates nothing does not need."""

import copy
from functools import cache
from typing import Any

from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

from simserver._collector import collector_paused
from simserver.jit.lowering import Lowering

OPTIONS: dict[str, object] = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Left out are closures, comprehensions, `with`, array expressions and the ends of variables' lives.
_LEAN_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    Lowering,
    typed_passes.NoPythonBackend,
)


class _Passes(PassManager):  # type: ignore[misc]
    def _runPass(self, index: int, step: Any, state: Any) -> None:
        """Without numba's event for each, which spells out every field of every record."""
        step.analysis = self._analysis
        step.run_pass(state)


@cache
def _remembering(typing: Any) -> Any:
    """A typing context that resolves each call once. Numba tries every overload of `+` at each use."""
    context, known = copy.copy(typing), {}

    def resolve_function_type(function: Any, arguments: Any, keywords: Any) -> Any:
        given = (
            each if isinstance(each, types.Type) else repr(each) for each in arguments
        )  # or a fixed index
        key = function, *given, *dict(keywords).items()
        if key not in known:
            known[key] = typing.resolve_function_type(function, arguments, keywords)
        return known[key]

    context.resolve_function_type = resolve_function_type
    return context


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        if self.state.flags.nrt:
            return super().define_pipelines()
        self.state.typingctx = _remembering(self.state.typingctx)
        passes = _Passes("lean")
        for step in _LEAN_PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


def compiled(function: Any, signature: Any, library: Any, options: dict[str, object]) -> Any:
    """Numba's result. The code goes in `library`, and is assembled only if Python is to call it."""
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = flags.no_cpython_wrapper
    contexts = cpu_target.typing_context, cpu_target.target_context
    with collector_paused():  # It would scan numba's many objects over and over.
        return _Compiler(*contexts, library, signature, None, flags, {}).compile_extra(function)


# Python maps and unmaps a block of its stack whenever a call crosses the end of one, as numba's deep
# recursion does all the time. A frame this large gets a block with room for all of it.
compiled.__code__ = compiled.__code__.replace(co_stacksize=70_000)
