"""A library of kernels as LLVM IR, by Numba. Only the compiling process imports this.

Left to itself, Numba optimises each kernel, makes machine code of it, and does both again within
each caller. Here it only writes their IR, which takes a third of the time. Nothing that it compiles
in this process can be run.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler_machinery, config, postproc, transforms
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from kf_fusion.engine.compiling.indexing_ir import use_plain_indexing
from kf_fusion.engine.compiling.python_calls import add_python_call, kernel_type

#: They serve what kernels lack, such as array expressions, inner functions, `with` and literal
#: types, or do what LLVM would.
NEEDLESS_PASSES = {
    "annotate_types",
    "dead_branch_prune",
    "find_literally",
    "inline_closure_likes",
    "inline_overloads",
    "literal_unroll",
    "LiteralPropagation",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
    "reconstruct_ssa",
    "rewrite_semantic_constants",
    "with_lifting",
}


def kernel_ir(name: str) -> Any:
    """One module with all the kernels of a library, which exports only its entry points."""
    config.DISABLE_JIT = False
    context = cpu_target.target_context
    use_plain_indexing()
    context.refresh()
    parts = _collect_modules()
    _spare_needless_work(context)
    from kf_fusion.filters.compiled.entry_points import entry_points

    entries: dict[str, tuple[Any, Any]] = entry_points(name)
    for kernel, _ in entries.values():
        kernel.targetoptions["forceinline"] = False  # One that calls another needs no copy of it.
    calls = context.create_module(name)
    with global_compiler_lock:
        for entry_point, (kernel, signature) in entries.items():
            arguments = tuple(map(kernel_type, signature.args))
            kernel.compile(arguments)
            add_python_call(calls, entry_point, signature.args, kernel.overloads[arguments])
    whole = llvm.parse_assembly(str(calls))
    for part in parts:
        whole.link_in(part)
    for function in whole.functions:
        if not function.is_declaration and function.name not in entries:
            function.linkage = "internal"
    return whole


def _collect_modules() -> list[Any]:
    """A list that gets the IR of each function from now on, which then goes no further."""
    modules: list[Any] = []
    library = codegen.JITCodeLibrary
    library.add_llvm_module = lambda _, module: modules.append(module)
    library.finalize = library.get_pointer_to_function = lambda *_: 0
    codegen.JITCPUCodegen.set_env = lambda *_: None
    return modules


def _spare_needless_work(context: Any) -> None:
    manager = compiler_machinery.PassManager
    run_pass, call_type = manager._runPass, types.Function.get_call_type

    def run_if_needed(self: Any, index: int, each: Any, state: Any) -> None:
        if each.name() not in NEEDLESS_PASSES:
            run_pass(self, index, each, state)

    manager._runPass = run_if_needed
    # Numba tries dozens of templates for every `+` and `[]`, though the same types keep coming.
    types.Function.get_call_type = _remembering(call_type)
    typing = type(context.typing_context)
    typing._resolve_builtin_function_type = _remembering(typing._resolve_builtin_function_type)
    postproc.PostProcessor.run = _tidy
    context.create_cfunc_wrapper = lambda *_: None
    context.get_abi_sizeof = cache(context.get_abi_sizeof)


def _tidy(processor: Any, *_: Any, **__: Any) -> None:
    """Numba's own also finds where each variable dies, five times over. Kernels free nothing."""
    function = processor.func_ir
    function.blocks = transforms.canonicalize_cfg(function.blocks)
    function.variable_lifetime = postproc.VariableLifetime(function.blocks)
    function.generator_info = None


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """A method that finds the signature of a call, made to do so once for the same types."""
    remembered = cache(lambda owner, subject, arguments: resolve(owner, subject, arguments, {}))

    def method(owner: Any, subject: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(owner, subject, arguments, keywords)
        return remembered(owner, subject, tuple(arguments))

    return method
