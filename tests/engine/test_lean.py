"""Lean kernels: the same results as plain Python, and from the second launch on without numba."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import floats, integers
from peers import needs

from timbrel.lean import IS_SUPPORTED, lean_kernel, loading

SCRIPT = """
import sys, numpy as np
from timbrel.lean import lean_kernel
@lean_kernel
def first(values: np.ndarray) -> int:
    return {factor} * values[0]
print(first(np.array([21])), *sorted({{"numba", "llvmlite.binding"}} & set(sys.modules)))
"""
pytestmark = pytest.mark.skipif(not IS_SUPPORTED, reason="they are ordinary kernels here")


@lean_kernel
def weigh(table: np.ndarray, gain: float, shift: int, sums: np.ndarray) -> float:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            sums[row] += gain * table[row, column] * (column + shift)
    return gain * table.size


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def check(table, gain=0.5, shift=3):
    sums = np.zeros(len(table))
    assert weigh(table, gain, shift, sums) == gain * table.size
    expected = gain * (table.astype(float) @ (np.arange(table.shape[1]) + shift))
    np.testing.assert_allclose(sums, expected, atol=1e-6)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(
    arrays(
        np.float32,
        array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=20),
        elements=floats(-1, 1, width=32),
    ),
    floats(-2, 2),
    integers(-100, 100),
)
def test_it_computes_what_numpy_does(table, gain, shift):
    check(table, gain, shift)


def test_arrays_of_another_layout_or_type_are_not_misread():
    table = np.arange(12, dtype=np.float32).reshape(3, 4)
    for variant in (table, table[:, ::2], table.astype(np.int16)):
        check(variant)


@needs("cc")
def test_the_cache_spares_numba_with_or_without_a_linker_and_is_not_trusted_when_stale(tmp_path):
    script, cache = tmp_path / "script.py", tmp_path / "cache"
    script.write_text(SCRIPT.format(factor=2))
    assert python(script, NUMBA_CACHE_DIR=str(cache), PATH="") == "42 llvmlite.binding numba"
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "42 llvmlite.binding"
    script.write_text(SCRIPT.format(factor=3))
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "63 llvmlite.binding numba"
    assert python(script, NUMBA_CACHE_DIR=str(cache)) == "63"


def test_damaged_code_is_not_loaded_and_a_folder_that_cannot_be_written_is_passed_over(tmp_path):
    (tmp_path / "file").touch()
    places = [tmp_path / "file" / "a.kernel", tmp_path / "a.kernel"]
    loading._write(places, b"source", b"code")
    assert loading._read(places, b"source") == b"code"
    places[1].write_bytes(places[1].read_bytes()[:-1])
    assert loading._read(places, b"source") is None


def test_a_kernel_that_allocates_still_works():
    @lean_kernel
    def count(values: np.ndarray) -> int:
        return len(np.empty(len(values) + 1))

    assert count(np.zeros(4)) == 5


def test_the_signal_stages_run_without_numba(tone_engine, tone_model):
    tone_engine().warm_up()
    code = (
        "import sys, tones, timbrel; tones.registry.METHODS |= tones.METHOD;"
        "timbrel.Engine(44100, sys.argv[1]).warm_up(); print('numba' in sys.modules)"
    )
    assert python("-c", code, tone_model, PYTHONPATH=os.pathsep.join(sys.path)) == "False"


def test_the_default_model_runs_without_numba():
    code = "import sys, timbrel; timbrel.Engine(48000).warm_up(); print('numba' in sys.modules)"
    assert "False" in (python("-c", code) for _ in range(2))  # the first may have to compile
