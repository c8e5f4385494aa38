import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba.core import config

from sepzoo.inference.kernels import choices
from sepzoo.samplers import fingerprint, kernel_cache
from sepzoo.samplers.jit import kernel

PACKAGE = {
    "toy_limits": "SCALE = 2.0\n\ndef unrelated():\n    return 1\n",
    "toy_deep": "import numba\n\n@numba.njit\ndef shift(x, by=1.0):\n    return x + by\n",
    "toy_helpers": "import numba, toy_deep\n\n@numba.njit\ndef helper(x):\n    return toy_deep.shift(x)\n",
    "toy": (
        "from sepzoo.samplers.jit import kernel\nfrom toy_helpers import helper\n"
        "from toy_limits import SCALE\n\n@kernel\ndef apply(x):\n    return SCALE * helper(x)\n"
    ),
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "sepzoo-kernels"


@pytest.fixture
def source(tmp_path):
    (folder := tmp_path / "source").mkdir()
    for name, text in PACKAGE.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(folder):
    """The toy kernel's value and whether it came from the cache, as a new process would find them."""
    fingerprint._source_digest.cache_clear()
    fingerprint.linecache.clearcache()
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        try:
            apply = __import__("toy").apply
            return apply(3.0), bool(apply.stats.cache_hits)
        finally:
            for name in PACKAGE:
                del sys.modules[name]


def edit(path, old, new):
    """Keep the size and the time, as an upgrade may."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("toy", "SCALE *", "SCALE +", (6.0, False)),
        ("toy_helpers", "shift(x)", "shift(7)", (16.0, False)),
        ("toy_deep", "x + by", "x - by", (4.0, False)),
        ("toy_deep", "1.0", "2.0", (10.0, False)),
        ("toy_limits", "2.0", "3.0", (12.0, False)),
        ("toy_limits", "return 1", "return 2", (8.0, True)),
    ],
)
def test_a_kernel_is_compiled_again_just_when_its_source_changes(cache, source, name, old, new, expected):
    assert run(source) == (8.0, False)
    edit(source / f"{name}.py", old, new)
    assert run(source) == expected


def test_copies_of_the_source_share_a_cache(cache, source, tmp_path):
    assert run(source) == (8.0, False)
    assert run(shutil.copytree(source, tmp_path / "copy", copy_function=shutil.copy)) == (8.0, True)


def test_a_damaged_file_is_replaced(cache, source):
    run(source)
    (path,) = cache.iterdir()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert [run(source), run(source)] == [(8.0, False), (8.0, True)]


def test_a_kernel_runs_with_nowhere_to_write(cache, source):
    cache.parent.touch()
    assert [run(source), run(source)] == [(8.0, False)] * 2


def test_kernels_made_by_one_function_differ_by_what_they_enclose(cache):
    def scaling(weights):
        return kernel(lambda x: x * weights[1])

    assert [scaling(np.array([0.0, weight]))(1.0) for weight in (2.0, 3.0)] == [2.0, 3.0]


def test_a_real_kernel_depends_on_the_files_that_it_inlines_and_no_others(monkeypatch):
    read = set()
    monkeypatch.setattr(fingerprint, "_source_digest", lambda module: read.add(module) or "")
    fingerprint.fingerprint(choices._choose)
    names = "choices", "indexing", "inlining", "lanes", "memory", "periodic"
    compiler = {"sepzoo.samplers.jit", "sepzoo.samplers.loops"}
    assert read == compiler | {f"sepzoo.inference.kernels.{name}" for name in names}


def test_idle_kernels_and_those_beyond_the_size_limit_are_removed(cache, source, monkeypatch):
    cache.mkdir(parents=True)
    for name, days in {"a.kernel": 1, "b.kernel": 2, "c.kernel": 100, "notes.txt": 100}.items():
        (cache / name).write_bytes(bytes(10**6))
        os.utime(cache / name, (time.time() - days * 86400,) * 2)
    run(source)
    assert {path.name for path in cache.glob("[!a]*")} == {"b.kernel", "notes.txt"}
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 15 * 10**5)
    kernel_cache.prune(cache)
    assert [path.name for path in cache.glob("?.kernel")] == ["a.kernel"]
    assert run(source) == (8.0, True)


RACE = """
import numpy as np
from sepzoo.samplers.jit import kernel

@kernel
def double(values):
    return 2 * values[0]

print("ready", flush=True)
kinds = input().split()
print([bool(double(np.full(1, 3, kind)) == 6) for kind in kinds], sum(double.stats.cache_hits.values()))
"""


def test_processes_that_compile_at_once_leave_a_sound_cache(tmp_path):
    (tmp_path / "race.py").write_text(RACE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def race(*requests):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": environment}
        processes = [subprocess.Popen([sys.executable, tmp_path / "race.py"], **pipes) for _ in requests]
        assert all(process.stdout.readline() for process in processes)
        with ThreadPoolExecutor() as pool:
            return list(pool.map(lambda process, kinds: process.communicate(kinds)[0], processes, requests))

    assert race("f8", "i4") == ["[True] 0\n"] * 2
    assert race("f8 i4") == ["[True, True] 2\n"]
