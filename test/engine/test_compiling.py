"""The way from a model's source, and from the kernels, to machine code in the cache."""

import ctypes
import itertools
import logging
import math
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from support.drive import make

from kf_fusion.engine.compiling import backend, code_cache, compiled_filter
from kf_fusion.equations.generator import HEADER, SPELLINGS
from kf_fusion.equations.syntax import SMOOTH

pytestmark = pytest.mark.skipif(not find_spec("numba"), reason="needs Numba")

CAMERA = {"camera": {"type": "position", "sigma": 0.5}}
EXPRESSIONS = [
    *(f"{name}(a)" for name in (*SMOOTH, "sqrt", "abs")),
    *(f"{name}(a, b)" for name in ("atan2", "min", "max", "pow")),
    *(spelling.format("a") for spelling in SPELLINGS.values()),
    "-a*b + 0.1*dt - (1.0/(b*b))",
]
SOURCE = f"{HEADER}def f(x, p, c, out, jacobian, noise, dt, full):\n    a = x[0]\n    b = x[1]\n"
SOURCE += "".join(f"    out[{index}] = {text}\n" for index, text in enumerate(EXPRESSIONS))
SOURCE += "    if not full:\n        return\n    jacobian[0] = b\n"


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KF_FUSION_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(code_cache, "_loaded", {})
    return tmp_path / "cache"


def call(a, b, full=1):
    """What the compiled SOURCE leaves in `out` and in `jacobian`."""
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6, ctypes.c_double, ctypes.c_int64)
    x, out, jacobian = np.array([a, b]), np.zeros(len(EXPRESSIONS)), np.zeros(1)
    function = kind(code_cache.model_functions(SOURCE, urgent=True).address("f"))
    function(x.ctypes.data, 0, 0, out.ctypes.data, jacobian.ctypes.data, 0, 0.5, full)
    return out.tolist(), jacobian.item()


def test_every_function_of_the_equations_gives_what_python_gives():
    for a, b in itertools.product([-2.0, -0.0, 0.3, 1.0, math.nan], [-0.5, 2.0, math.nan]):
        for text, found in zip(EXPRESSIONS, call(a, b)[0], strict=True):
            try:
                expected = eval(text, vars(math) | {"a": a, "b": b, "dt": 0.5})
            except ValueError:
                assert not math.isfinite(found), (text, a, b)
            else:
                assert found == pytest.approx(expected, rel=1e-15, nan_ok=True), (text, a, b)
    assert (call(0.5, 3.0)[1], call(0.5, 3.0, full=0)[1]) == (3.0, 0.0)


def test_a_damaged_object_file_is_built_again_whatever_python_prints(
    empty_cache, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome to the robot')")
    monkeypatch.syspath_prepend(tmp_path)
    expected = call(0.5, 3.0)
    (stored,) = empty_cache.glob("*.o")
    whole = stored.read_bytes()
    stored.write_bytes(whole[:200])
    code_cache._loaded.clear()
    assert call(0.5, 3.0) == expected and stored.read_bytes() == whole


def test_a_failed_compile_names_its_cause_and_leaves_numpy(
    empty_cache, tmp_path, monkeypatch, caplog
):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.24 or less')")
    monkeypatch.syspath_prepend(tmp_path)
    fusion = make("constant_velocity", CAMERA, compiled=True)
    assert fusion.backend == "numpy" and fusion.add("camera", 0, [1, 2]).fused
    assert "Numba failed: ImportError('Numba needs NumPy 1.24 or less')" in caplog.text


def test_a_missing_numba_is_mentioned_once_with_what_to_install(monkeypatch, caplog):
    monkeypatch.setattr(compiled_filter, "find_spec", lambda name: None)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    backend._say_what_to_install.cache_clear()
    for compiled in (False, True, True):
        assert make("constant_velocity", CAMERA, compiled=compiled).backend == "numpy"
    (record,) = (each for each in caplog.records if each.levelno == logging.WARNING)
    assert "apt install python3-numba" in record.message and "times as fast" in record.message


def test_a_kernel_refuses_arguments_that_it_would_misread():
    fusion = make("constant_velocity", CAMERA, compiled=True)
    row = np.zeros(fusion.assembly.layout.width)
    for wrong in (list(row), row.astype("f4"), row.astype(int), row[::2], row[None]):
        with pytest.raises(TypeError, match="step takes"):
            fusion.stepper.step(wrong, row, 0.1, -1, b"")
    for rest in [("soon", -1, b""), (0.1, 0.5, b""), (0.1, -1, "text"), (0.1, -1)]:
        with pytest.raises(TypeError):
            fusion.stepper.step(row, row, *rest)


def test_a_warm_replay_imports_no_compiler_and_no_scipy():
    program = f"""
import sys, kf_fusion.cli.replay
from kf_fusion import Fusion
fusion = Fusion({{"model": {{"type": "constant_velocity"}}, "sensors": {CAMERA}}})
for count in range(5):
    fusion.add("camera", count * 10**8, [count, 0])
print(fusion.backend, *(name for name in ("numba", "sympy", "scipy") if name in sys.modules))
"""
    for _ in ("fills the cache", "uses it"):
        run = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert run.stdout == b"numba\n", run.stderr
