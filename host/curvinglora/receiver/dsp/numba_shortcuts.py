"""Quicker ways to compile and load kernels, through classes that are private to Numba.

Numba treats each function as a program: it wraps it for Python, optimises it and makes its machine code, and does the
last two again in every caller. Here only a kernel that Python calls gets all that, once, with all that it calls.
"""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import compiler, ir, serialize, types
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import InlineOverloads
from numba.core.types.containers import BaseTuple
from numba.core.types.misc import unliteral

from curvinglora.receiver.dsp import kernel_cache

# Kernels have no closures, comprehensions, array expressions, `with`, `raise` or literals to unroll.
_NEEDLESS_PASSES = {
    "WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "RewriteDynamicRaises", "FindLiterallyCalls",
    "LiteralUnroll", "LiteralPropagationSubPipelinePass", "NopythonRewrites",
}  # fmt: skip
# Expressions that give a view of an array at most. Indexing by an array would copy, but then it fails to compile.
_BORROWING = {"getitem", "static_getitem", "getattr", "build_tuple", "exhaust_iter", "cast"}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do the same again."""
        module.data_layout = self._codegen._data_layout

    def serialize_using_object_code(self) -> tuple[str, str, tuple[bytes, bytes]]:
        """Nothing links to it again, so names can stand for its bitcode, which would take half the time of loading."""
        names = (one.name for one in self.get_defined_functions() if one.linkage == binding.Linkage.external)
        stubs = binding.parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in names))
        return self.name, "object", (self._get_compiled_object(), stubs.as_bitcode())


class _PartLibrary(_Library):
    """Code that is only ever linked into a caller's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=False, analysis_only=False)
class _SpareReferenceCounts(FunctionPass):  # type: ignore[misc]
    """A kernel that neither makes nor returns an array only borrows its caller's, and need not count references."""

    _name = "curvinglora_spare_reference_counts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        made = (
            state.typemap[assignment.target.name]
            for block in state.func_ir.blocks.values()
            for assignment in block.find_insts(ir.Assign)
            if isinstance(assignment.value, ir.Expr) and assignment.value.op not in _BORROWING
        )
        if not any(map(_holds_array, (state.return_type, *made))):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            vars(state.targetctx).pop("nrt", None)
        return False


def _holds_array(kind: Any) -> bool:
    return isinstance(kind, types.Array) or (isinstance(kind, BaseTuple) and any(map(_holds_array, kind)))


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.add_pass_after(_SpareReferenceCounts, InlineOverloads)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = is_part = state.flags.no_cpython_wrapper
        state.library = (_PartLibrary if is_part else _Library)(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class _Part(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it."""

    def compile(self, arguments: tuple[Any, ...]) -> None:
        # Otherwise each constant that is passed would get a copy of its own.
        arguments = tuple(map(unliteral, arguments))
        with global_compiler_lock:
            if arguments not in self.overloads:
                result = self._compiler.compile(arguments, None)._replace(entry_point=object())
                self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
                self.overloads[arguments] = result


class _Cache(NullCache):  # type: ignore[misc]
    """A file for each signature, named after it. Numba's own keeps an index, over which processes would race."""

    def __init__(self, name: str, folder: Path, on_miss: Callable[[], None]) -> None:
        self._name, self._folder, self._on_miss = name, folder, on_miss

    def load_overload(self, arguments: tuple[Any, ...], context: Any) -> Any:
        if not (path := self._path(arguments)).exists():
            self._on_miss()
        if (content := kernel_cache.read(path)) is None:
            return None
        # Numba would import its whole compiler first, which is a third of our start-up.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, arguments: tuple[Any, ...], result: Any) -> None:
        # Such code holds an address that is good for this process only.
        if not result.library.has_dynamic_globals:
            with suppress(OSError):
                kernel_cache.write(self._path(arguments), serialize.dumps(result._reduce()))

    def _path(self, arguments: tuple[Any, ...]) -> Path:
        return self._folder / f"{self._name}-{hashlib.sha256(str(arguments).encode()).hexdigest()[:16]}"


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python sees it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, {}, {"nopython": True, **options}, _Compiler)

    def keep_in(self, folder: Path, name: str, on_miss: Callable[[], None]) -> None:
        """`on_miss` has a chance to fill the folder before this process compiles anything itself."""
        self._cache = _Cache(name, folder, on_miss)

    @cached_property
    def _part(self) -> _Part:
        return _Part(self.py_func, {}, {**self.targetoptions, "no_cpython_wrapper": True}, _Compiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part)


def take_over_process() -> None:
    """Shortcuts that change Numba for all its users, and so are only for a process that does nothing else."""
    from numba.core.typing import npydecl

    _treat_all_as_parts()
    # These two take a tenth of the time, and give the same answers this way.
    ir.Inst._rec_list_vars = _variables_in
    find_loop = cache(npydecl.ufunc_find_matching_loop)
    npydecl.ufunc_find_matching_loop = lambda ufunc, kinds: find_loop(ufunc, tuple(kinds))


def _variables_in(instruction: Any, value: Any) -> list[Any]:
    kinds = type(value).__mro__
    if ir.Var in kinds:
        return [value]
    if ir.Inst in kinds:
        return list(value.list_vars())
    found = []
    for item in value.values() if dict in kinds else value if list in kinds or tuple in kinds else ():
        if type(item) not in (str, ir.Loc):
            found += _variables_in(instruction, item)
    return found


def _treat_all_as_parts() -> None:
    """Numba's own functions, such as `np.empty`, too."""
    context = cpu_target.target_context
    context.codegen()._library_class = _PartLibrary
    kind, get_executable = type(context), type(context).get_executable

    def executable(self: Any, library: Any, *rest: Any) -> Any:
        # Numba wants a built-in function, and only ever uses it as a key.
        return [].append if isinstance(library, _PartLibrary) else get_executable(self, library, *rest)

    kind.get_executable, kind.create_cfunc_wrapper = executable, lambda *_: None
