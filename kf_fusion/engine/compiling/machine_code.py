"""From LLVM's intermediate representation (IR) to an object file, and from that into memory.

This takes only llvmlite, Numba's binding to LLVM.
"""

import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding as llvm

METH_FASTCALL = 0x80
#: Stands around an object file in a process's output, where a start-up hook may have printed too.
MARK = b"<kf_fusion object file>"


class _MethodDef(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class Library:
    """An object file in memory. It must live as long as its functions are used."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._definitions: dict[str, _MethodDef] = {}

    def address(self, name: str) -> int:
        """Where a function begins."""
        if not (address := int(self._engine.get_function_address(name))):
            raise KeyError(f"no function '{name}' was compiled")
        return address

    def function(self, name: str) -> Callable[..., Any]:
        """A function that `python_calls` wrote, as a built-in whose self is `classes()`."""
        definition = _MethodDef(name.encode(), self.address(name), METH_FASTCALL, None)
        definition = self._definitions.setdefault(name, definition)
        signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
        new = signature(("PyCFunction_NewEx", ctypes.pythonapi))
        built_in: Callable[..., Any] = new(ctypes.addressof(definition), id(classes()), None)
        return built_in


@cache
def classes() -> tuple[type, ...]:
    """Those that compiled code needs. Their C names would do, but Numba redefines some."""
    from numpy import ndarray  # A model's compiler has no other use for NumPy.

    return ndarray, TypeError, RuntimeError


@cache
def platform() -> str:
    """What an object file depends on besides its source. A cache may serve several machines."""
    return repr((sys.version, llvmlite.__version__, llvm.get_process_triple(), _processor()))


def emit(module: Any, optimised: bool) -> bytes:
    """The object file of a module of IR, for this processor."""
    machine = _target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if optimised:
        _optimise(module, machine)
    # LLVM would end the process that loads code with an unknown symbol.
    process = ctypes.CDLL(None)
    for each in module.functions:
        is_external = each.is_declaration and not each.name.startswith("llvm.")
        if is_external and not hasattr(process, each.name):
            raise LookupError(f"the code calls {each.name}, which only Numba's runtime has")
    return bytes(machine.emit_object(module))


def _optimise(module: Any, machine: Any) -> None:
    """The kernels' loops are short, so unrolling them would only lengthen the compile."""
    if hasattr(llvm, "PassManagerBuilder"):  # until llvmlite 0.44
        options, passes = llvm.PassManagerBuilder(), llvm.ModulePassManager()
        options.opt_level, options.loop_vectorize, options.inlining_threshold = 2, True, 225
        options.disable_unroll_loops = True
        machine.add_analysis_passes(passes)
        options.populate(passes)
        passes.run(module)
    else:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_unrolling = options.loop_interleaving = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)


def _target_machine() -> Any:
    """Set up as Numba sets up its own. Each engine takes one for itself."""
    with suppress(RuntimeError):  # Later versions need no such call, and refuse it.
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), _processor()
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""
