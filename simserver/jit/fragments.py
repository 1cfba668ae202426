"""Functions that kernels call. Each is turned into LLVM code once, by whichever process first needs it.

Numba would link, optimise and assemble a function again at each level of the call tree, and in each process.
Here a fragment holds only its own code and is cached by itself. A kernel links all that it needs, once.
"""

import dis
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
from llvmlite import binding
from numba.core import codegen, config, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from simserver.jit.cache import Entry
from simserver.jit.digests import PACKAGE, source_digest
from simserver.jit.pipeline import OPTIONS, compiled

Signature = tuple[Any, ...]


def _hash(values: Iterable[object]) -> str:
    return hashlib.sha256(" ".join(map(str, values)).encode()).hexdigest()[:12]


@cache
def platform_folder() -> str:
    """Within the cache, for the code that suits this compiler and this processor."""
    tools = (
        numba.__version__,
        llvmlite.__version__,
        numba.core.utils.PYVERSION,
        config.OPT,
        config.BOUNDSCHECK,
    )
    return f"kernels/{_hash((*tools, *cpu_target.target_context.codegen().magic_tuple()))}"


@cache
def _digest_of(file: str) -> str:
    return source_digest(Path(file).resolve().relative_to(PACKAGE).as_posix())


class Code(NamedTuple):
    """A fragment, compiled for one signature."""

    descriptor: Any
    """Numba's: the function's symbol and types."""
    bitcode: bytes
    callees: list["Call"]


class Call(NamedTuple):
    """A fragment and a signature. To numba it is the library that a caller must link."""

    fragment: "Fragment"
    signature: Signature


class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """One function's code. It lists the fragments that it calls, rather than linking them."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.callees: dict[Call, None] = {}

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, Call):
            self.callees[library] = None
        else:
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to shrink the code. The kernel's optimisation would repeat anything more."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def as_bitcode(self, symbol: str, new_symbol: str) -> bytes:
        """With the parts of numba's own library that it uses. Their symbols differ between processes."""
        module = self._final_module
        for library in dict.fromkeys(self._linking_libraries):
            if library is not rtsys.library:
                module.link_in(library._get_module_for_linking(), preserve=True)
        module.get_function(symbol).name = new_symbol
        for value in *module.functions, *module.global_variables:
            if value.name.startswith("_ZN") and not value.is_declaration:
                value.linkage = "internal"
        return bytes(module.as_bitcode())


def _widened(argument: Any) -> Any:
    """Numba would compile a function anew for each width of number and each literal passed to it."""
    argument = numba.types.unliteral(argument)
    if isinstance(argument, numba.types.Integer) and argument.bitwidth < 64:
        return numba.int64
    return numba.float64 if isinstance(argument, numba.types.Float) else argument


def _named(module: str, name: str) -> "Fragment":
    return fragment_of(getattr(import_module(module), name))


def fragment_of(function: Any) -> "Fragment":
    """A kernel has one too, for when another calls it."""
    found: Fragment = getattr(function, "fragment", function)
    return found


class Fragment:
    """It stands in for numba's dispatcher, of which a caller's compilation needs only this much."""

    is_compiling = False  # no kernel is recursive

    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        self.py_func, self._options = function, options
        self._digest = _digest_of(function.__code__.co_filename)  # now, as the file may be edited later
        self._compiled: dict[Signature, Code] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.py_func.__module__, self.py_func.__name__)

    def __repr__(self) -> str:
        return f"{self.py_func.__module__}.{self.py_func.__name__}"

    def callees(self) -> list["Fragment"]:
        """Those that it names, by themselves or as members of a module."""
        named = []
        for one, after in pairwise(dis.get_instructions(self.py_func)):
            if one.opname == "LOAD_GLOBAL":
                value = self.py_func.__globals__.get(one.argval)
                named.append(vars(value).get(after.argval) if inspect.ismodule(value) else value)
        return [each for each in map(fragment_of, named) if isinstance(each, Fragment)]

    def entry(self, ending: str) -> Entry:
        return Entry(f"{platform_folder()}/{self._digest}/{self.py_func.__name__}.{ending}")

    def entry_for(self, signature: Signature) -> Entry:
        return self.entry(f"{_hash(signature)}.fragment")

    def code(self, signature: Signature) -> Code:
        """From the cache, or from another process that is compiling it, or else compiled now."""
        if signature not in self._compiled:
            entry = self.entry_for(signature)
            if (code := entry.load()) is None:
                with global_compiler_lock, entry.claimed():
                    code = entry.load() or self._compile(signature)
            call = Call(self, signature)
            cpu_target.target_context.insert_user_function(call, code.descriptor, [call])
            self._compiled[signature] = code
        return self._compiled[signature]

    def prepare(self, signature: Signature) -> None:
        """Fill the cache, unless another process is doing so."""
        if not (entry := self.entry_for(signature)).exists():
            with global_compiler_lock, entry.claimed(wait=False) as granted:
                if granted and not entry.exists():
                    self._compile(signature)

    def _compile(self, signature: Signature) -> Code:
        library = Library(repr(self))
        result = compiled(
            self.py_func, signature, library, OPTIONS | self._options | {"no_cpython_wrapper": True}
        )
        descriptor, symbol = result.fndesc, f"{self!r}.{_hash(signature)}"
        code = Code(descriptor, library.as_bitcode(descriptor.mangled_name, symbol), list(library.callees))
        descriptor.mangled_name, descriptor.typemap, descriptor.calltypes = symbol, None, None
        self.entry_for(signature).save(pickle.dumps(code))
        return code

    # What numba asks

    @cached_property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self)

    @cached_property
    def _parameters(self) -> inspect.Signature:
        return inspect.signature(self.py_func)

    @property
    def nopython_signatures(self) -> list[Any]:
        return [typing.signature(code.descriptor.restype, *given) for given, code in self._compiled.items()]

    def get_call_template(self, arguments: Signature, keywords: dict[str, Any]) -> tuple[Any, ...]:
        signature = tuple(map(_widened, self._parameters.bind(*arguments, **dict(keywords)).args))
        typed = typing.signature(self.code(signature).descriptor.restype, *signature)
        template = typing.make_concrete_template(repr(self), key=repr(self), signatures=[typed])
        return template, self._parameters, signature, {}

    def get_overload(self, signature: Signature) -> Call:
        return Call(self, tuple(signature))


def linked(calls: Iterable[Call]) -> Any:
    """One LLVM module of some fragments and of all that they call, or None."""
    found = list(calls)
    modules, seen = [], set(found)
    for call in found:  # which grows
        code = call.fragment.code(call.signature)
        modules.append(binding.parse_bitcode(code.bitcode))
        found += [callee for callee in code.callees if callee not in seen]
        seen.update(code.callees)
    while len(modules) > 1:  # in pairs, since each link looks through all of the module that it adds to
        modules[0].link_in(modules[1])
        modules = [*modules[2:], modules[0]]
    return modules[0] if modules else None
