"""How the kernels are compiled, cached, and run beside other threads."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bdstream.compiled.jit import cache_folder
from bdstream.compiling import compile_kernels
from bdstream.model.sampler import findings, whole
from bdstream.options import Options
from bdstream.stream.advance import advance, claim, is_awaited
from bdstream.stream.tracker import Tracker
from bdstream.stream.window import levels, new_window
from tests.detecting import events_of, offline, switched

KERNELS = (whole.prepare, whole.sample, findings.read_findings, advance, claim, is_awaited, levels)


def test_python_runs_while_a_kernel_is_at_work():
    compile_kernels()
    rows, window, midway = 2_000_000, new_window(["a"], Options()), False
    arguments = window, np.zeros((rows, 1)), np.zeros(rows), np.zeros((0, 0), bool), 0
    worker = threading.Thread(target=advance, args=arguments)
    worker.start()
    while worker.is_alive() and not midway:
        # The kernel counts its rows in place, so a count in between was read during the call.
        midway = 0 < window.rows < rows
    worker.join()
    assert midway
    assert all(kernel.targetoptions["nogil"] for kernel in KERNELS)


def test_threads_give_the_results_of_one():
    def analyse(seed):
        data = switched([[1, 0], [1, 1]] * 20, size=3.0, seed=seed)
        return events_of(data), offline(data)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(analyse, range(8))) == list(map(analyse, range(8)))


def test_detect_gives_the_same_result_on_all_cores_as_on_one(monkeypatch):
    data = switched([[1, 0, 1], [1, 1, 0]] * 20, size=3.0)
    alone = offline(data)
    monkeypatch.setattr("bdstream.changes.segmenting._VALUES_A_THREAD", 100)
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    assert offline(data) == alone != []


def test_no_layout_or_option_needs_a_second_compile():
    compile_kernels()
    data = np.asfortranarray(switched([[1, 0], [1, 1]]), np.float32)
    data.flags.writeable = False
    for rows in (data, data[:1], data[:0], data[::2]):
        offline(rows, watch="slope", sweeps=np.int8(2), configurations=[["0", "1"]])
        Tracker("ab", Options(window=16)).push(rows, rows[:, 0], rows > 5)
    assert [len(kernel.signatures) for kernel in KERNELS] == [1] * len(KERNELS)


def test_an_edit_to_any_source_gives_another_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    folders = []
    for text in ("first", "second", "first"):
        (tmp_path / "deep").mkdir(exist_ok=True)
        (tmp_path / "deep/called.py").write_text(text)
        folders.append(cache_folder.__wrapped__(tmp_path))
    assert folders[0] == folders[2] != folders[1]
    assert folders[0].parent == tmp_path / "cache"


def test_a_cache_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda _: str(tmp_path / "user"))
    assert cache_folder.__wrapped__(tmp_path).parent == tmp_path / "user"
