"""The compiling process: `python -m kf_fusion.engine.compiling.compiler KIND NICENESS`.

It reads a model's source or the name of a library of kernels, and writes an object file.
"""

import gc
import os
import sys
import traceback

from kf_fusion.engine.compiling import machine_code


def compile_request(kind: str, request: str) -> bytes:
    """The object file. A model is straight-line code, which an optimiser would not improve."""
    if kind == "model":
        from kf_fusion.engine.compiling.model_ir import model_ir

        return machine_code.emit(model_ir(request), optimised=False)
    os.environ["NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING"] = "1"  # It prepares one for each line.
    sys.modules["scipy"] = None  # type: ignore[assignment]  # Numba would load its BLAS.
    from kf_fusion.engine.compiling.kernel_ir import kernel_ir

    return machine_code.emit(kernel_ir(request), optimised=True)


def main(kind: str, niceness: str) -> int:
    """Serve one request. A failure gives its details, and then one line that names it."""
    gc.disable()  # a sixth of the time, and little of the memory
    os.nice(int(niceness))
    try:
        code = compile_request(kind, sys.stdin.read())
    except Exception as error:  # An old or mismatched Numba fails in many ways.
        print(f"{traceback.format_exc()}{error!r}", file=sys.stderr, flush=True)
        return 1
    sys.stdout.buffer.write(machine_code.MARK + code + machine_code.MARK)
    sys.stdout.buffer.flush()
    return 0


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # Freeing all that Numba built would take half a second.
