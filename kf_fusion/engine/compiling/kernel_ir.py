"""A library of kernels as LLVM IR, by Numba. Only the compiling process imports this."""

from typing import Any

from numba.core import codegen, config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from kf_fusion.engine.compiling.python_calls import add_python_call, kernel_type

#: Numba optimises each kernel, makes machine code of it, and does both again within each caller.
#: These methods do that. Without them it is done once, to the whole library, in half the time.
SKIPPED = {
    codegen.CPUCodeLibrary: ("_optimize_functions", "_optimize_final_module"),
    codegen.JITCodeLibrary: ("_finalize_specific", "get_pointer_to_function"),
    codegen.JITCPUCodegen: ("set_env",),
}


def kernel_ir(name: str) -> str:
    """The IR of these entry points. Numba can run nothing in this process afterwards."""
    config.DISABLE_JIT = False
    context = cpu_target.target_context
    context.refresh()
    for owner, methods in SKIPPED.items():
        for method in methods:
            setattr(owner, method, lambda *_: 0)
    from kf_fusion.filters.compiled.entry_points import entry_points

    library = context.codegen().create_library(name)
    module = library.create_ir_module(name)
    entries: dict[str, tuple[Any, Any]] = entry_points(name)
    for kernel, _ in entries.values():
        kernel.targetoptions["forceinline"] = False  # One that calls another needs no copy of it.
    with global_compiler_lock:
        for entry_point, (kernel, signature) in entries.items():
            arguments = tuple(map(kernel_type, signature.args))
            kernel.compile(arguments)
            compiled = kernel.overloads[arguments]
            library.add_linking_library(compiled.library)
            add_python_call(module, entry_point, signature.args, compiled)
        library.add_ir_module(module)
        library.finalize()
    return str(library.get_llvm_str())
