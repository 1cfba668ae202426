"""Functions that Python calls. Each has one signature, and its machine code is cached."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from llvmlite import binding, ir
from numba.core import compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from simserver.jit.bundles import type_of
from simserver.jit.fragments import Fragment, Library, Signature, linked
from simserver.jit.pipeline import OPTIONS, compiled
from simserver.jit.signatures import conformed, declared_signature


class _KernelLibrary(Library):
    """A kernel with all that it calls. Only its wrapper is seen from outside, which frees the optimiser."""

    def __init__(self, name: str, level: int) -> None:
        super().__init__(name)
        self.level = level
        self.enable_object_caching()

    def _wrappers(self) -> list[str]:
        return [each.name for each in self._final_module.functions if each.name.startswith("_ZN7cpython")]

    def _optimize_final_module(self) -> None:
        module = self._final_module
        if (callees := linked(self.callees)) is not None:
            module.link_in(callees)
            module.link_in(rtsys.library._get_module_for_linking(), preserve=True)
        wrappers = self._wrappers()
        for function in module.functions:
            if not function.is_declaration and function.name not in wrappers:
                function.linkage = "internal"
        for variable in module.global_variables:  # Loading these would import much of numba's library.
            if variable.name.startswith("_ZN08NumbaEnv5numba"):
                variable.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager(opt=self.level, loop_vectorize=self.level > 1)
        passes.run(module, builder)

    def serialize_using_object_code(self) -> Any:
        """Numba would keep the bitcode too, which is slow to load. It needs only the wrapper's symbol."""
        symbols = ir.Module()
        for name in self._wrappers():
            function = ir.Function(symbols, ir.FunctionType(ir.VoidType(), []), name)
            ir.IRBuilder(function.append_basic_block()).ret_void()
        bitcode = binding.parse_assembly(str(symbols)).as_bitcode()
        return self.name, "object", (self._get_compiled_object(), bitcode)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    on_missing: ClassVar[Callable[["Kernel"], None]] = lambda kernel: None
    """Called before one that is not in the cache is compiled. It may wait for another process to do so."""

    def __init__(self, function: Callable[..., Any], level: int, **options: object) -> None:
        """`level` is that of LLVM's optimisation, and `options` are numba's."""
        self.fragment = Fragment(function, **options)
        super().__init__(function, targetoptions=OPTIONS | options)
        self._level = level
        self._accepted: set[Signature] = set()
        """Other types that the machine code takes as they are, such as an int for a float."""
        self.entry = self.fragment.entry("kernel")

    @property
    def _numba_type_(self) -> Any:
        return self.fragment._numba_type_

    @cached_property
    def signature(self) -> Signature:
        return declared_signature(self.py_func)

    def prepare(self) -> None:
        """Fill the cache, unless another process is doing so."""
        with global_compiler_lock, self.entry.claimed(wait=False) as granted:
            if granted and not self.entry.exists():
                self._compile()

    def _compile(self) -> Any:
        library = _KernelLibrary(repr(self.fragment), self._level)
        result = compiled(self.py_func, self.signature, library, self.targetoptions)
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self.fragment} holds an address, so cannot be cached. Pass it the array.")
        self.entry.save(serialize.dumps(result._reduce()))
        return result

    def _load(self) -> Any:
        """Without numba's registries, which are slow to import and which only compiling needs."""
        with global_compiler_lock:
            if (stored := self.entry.load()) is None:
                return None
            rtsys.initialize(self.targetctx)
            return compiler.CompileResult._rebuild(self.targetctx, *stored)

    def entry_point(self) -> Any:
        """The machine code, as a function that checks no types."""
        if not self.overloads:
            if not self.entry.exists():
                Kernel.on_missing(self)
            with global_compiler_lock:
                if not self.overloads:  # Another thread may have come first.
                    if (result := self._load()) is None:
                        with self.entry.claimed():
                            result = self._load() or self._compile()
                    self.add_overload(result)
        return next(iter(self.overloads.values())).entry_point

    def typeof_pyval(self, value: Any) -> Any:
        self._types_active_call.add(found := type_of(value))  # Numba keeps only its number.
        return found

    def _compile_for_args(self, *arguments: Any) -> Any:
        """What numba is to call, the first time and whenever the arguments' types are new to it."""
        entry_point, given = self.entry_point(), tuple(map(self.typeof_pyval, arguments))
        (signature,) = self.overloads
        if given == signature:
            return entry_point
        copies: list[tuple[Any, Any]] = []
        converted = [conformed(*pair, copies) for pair in zip(arguments, signature, strict=True)]
        with global_compiler_lock:
            if not copies and given not in self._accepted:
                self._accepted.add(given)
                self._insert([each._code for each in given], entry_point, False)

        def call(*_arguments: Any) -> Any:
            result = entry_point(*converted)
            for original, copy in copies:
                if original.flags.writeable:
                    original[...] = copy
            return result

        return call
