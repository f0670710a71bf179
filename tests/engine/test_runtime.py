"""What the engine needs from numba and onnxruntime, and when."""

import os
import subprocess
import sys

import numpy as np
import places
import pytest

from timbrel.recognisers.neural.onnx_session import open_session
from timbrel.recognisers.registry import build_recogniser
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import ModelError

KEPT = places.RELEASED / "version1.timbrel"
KERNEL = "from timbrel.jit import kernel\n@kernel\ndef double(x): return 2 * x\nprint(double(21))"


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_importing_timbrel_loads_nothing_heavy():
    code = "import sys, timbrel; print({'numba', 'onnxruntime', 'scipy'} & set(sys.modules))"
    assert python("-c", code) == "set()"


def test_a_kernel_runs_with_nowhere_to_cache_it():
    assert python("-c", KERNEL) == "42"


def test_a_kernel_calls_a_part_that_python_can_call_too():
    code = """from timbrel.jit import kernel, part
@part
def double(x): return 2 * x
@kernel
def quadruple(x): return double(double(x))
print(double(1), quadruple(1), quadruple(2))"""
    assert python("-c", code) == "2 4 8"


def test_no_kernel_compiles_after_the_warm_up():
    code = """import sys, numpy as np, timbrel
from timbrel_tools.bench.probe import load_loop
from timbrel_tools.demo import PIECE
def signatures():
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("timbrel.")]
    values = [value for module in modules for value in vars(module).values()]
    kernels = [v for v in values if type(v).__name__ == "CPUDispatcher"]
    return sum(len(kernel.signatures) for kernel in set(kernels))
audio = load_loop(PIECE, 48000)[:240000].reshape(-1, 4800)
engine = timbrel.Engine(48000, hits=True)
engine.warm_up()
before = signatures()
for number, block in enumerate(audio):
    stereo = np.stack((block, block))
    fixed = np.frombuffer(block.tobytes(), np.float32)
    engine.process((block, fixed, stereo.T, stereo.T.copy()[:, 0], block[:480])[number % 5])
    if number == 25:
        engine.configure(instruments=["strings", "drums"])
engine.process(np.zeros(200000))
engine.flush()
print(before > 10, signatures() - before)"""
    assert python("-c", code) == "True 0"


def test_a_kernel_is_cached_and_survives_a_damaged_cache(tmp_path):
    script, cache = tmp_path / "script.py", tmp_path / "cache"
    script.write_text(KERNEL)
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "42"
    [index] = cache.rglob("*.nbi")
    index.write_bytes(b"")
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "42"


def test_a_session_runs_on_one_thread():
    session = open_session(load_bundle(KEPT).graphs["double"])
    assert session.run(None, {"x": np.float32([1, 2])})[0].tolist() == [2, 4]
    assert session.get_session_options().intra_op_num_threads == 1
    spinning = session.get_session_options().get_session_config_entry
    assert spinning("session.intra_op.allow_spinning") == "0"


def test_a_graph_that_cannot_run_is_a_model_error(capfd):
    with pytest.raises(ModelError, match="cannot open"):
        open_session(b"\x08\x08")
    assert capfd.readouterr() == ("", "")


def test_an_unknown_method_is_named():
    with pytest.raises(ModelError, match="method 'example'"):
        build_recogniser(load_bundle(KEPT))


def test_a_run_leaves_no_telemetry_in_a_fresh_home_folder(tmp_path):
    # The hook ends the run before onnxruntime could load with its telemetry on.
    code = """import os, sys
def check(event, arguments):
    if event == "import" and arguments[0].startswith("onnxruntime"):
        assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
sys.addaudithook(check)
import timbrel, onnxruntime
timbrel.Engine(16000).process([0.1, -0.1] * 8000)"""
    homes = ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME", "XDG_DATA_HOME")
    python("-c", code, ORT_DISABLE_TELEMETRY="", CI="", **dict.fromkeys(homes, str(tmp_path)))
    assert not [path for path in tmp_path.rglob("*") if "numba" not in str(path).lower()]
