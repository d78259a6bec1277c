"""The cache of compiled code and the compiler's thread, tried on a package of three small files."""

import _thread
import importlib
import multiprocessing
import os
import sys
import tempfile
import threading
import time

import numba
import pytest

from lst_polling.compiling import cache
from lst_polling.compiling.sources import source_digest
from lst_polling.compiling.worker import compiling

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs forks, or the permissions of POSIX")

SOURCES = {
    "__init__": "",
    "constants": "FACTOR = 2\nOFFSET = 10\n",
    "helper": "import numba\nfrom toy.constants import FACTOR\n@numba.njit\ndef scaled(x):\n    return FACTOR * x\n",
    "main": "from toy import constants\nfrom toy.helper import scaled\n"
    "def entry(x):\n    return scaled(x) + constants.OFFSET\n",
}


class Toy:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def entry(self):
        """As a new process would import it."""
        self.forget()
        importlib.invalidate_caches()
        return importlib.import_module("toy.main").entry

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def run(self, kind="function"):
        """The value at 1, and whether that took a compilation."""
        entry, passes = self.entry(), []

        def job():
            if kind == "function":
                return cache.compile_function(entry, (numba.int64,))(1)
            callback = cache.compile_callback(entry, numba.int64(numba.int64))
            return callback.ctypes(1)

        return compiling(job, lambda: passes.append(1)), bool(passes)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    made = Toy(tmp_path / "toy")
    yield made
    made.forget()


@pytest.fixture
def read_only(toy, tmp_path, monkeypatch):
    """Files stand where the package's and the user's cache would be, which stops even root. Gives the place left."""
    (toy.folder / "__pycache__").touch()
    for variable in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(variable, str(toy.folder / "__pycache__"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"lst-polling-cache-{os.getuid()}"


DAMAGES = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "one bit": lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:],
}


@pytest.mark.parametrize("kind", ["function", "callback"])
def test_a_damaged_file_is_rebuilt_once(toy, kind):
    assert toy.run(kind) == (12, True)
    for suffix in "nbi", "nbc":
        for damage in DAMAGES.values():
            (path,) = toy.folder.glob(f"__pycache__/*.{suffix}")
            path.write_bytes(damage(path.read_bytes()))
            assert toy.run(kind) == (12, True)
            assert toy.run(kind) == (12, False)


def test_a_file_that_was_cut_short_before_its_checksum_was_written_is_rebuilt(toy):
    toy.run()
    next(toy.folder.glob("__pycache__/*.sha256")).unlink()
    next(toy.folder.glob("__pycache__/*.nbc")).write_bytes(b"\x80")
    assert [toy.run(), toy.run()] == [(12, True), (12, False)]


@pytest.mark.parametrize("kind", ["function", "callback"])
def test_a_full_disk_costs_only_the_cache(toy, monkeypatch, kind):
    def refuse(source, target):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    assert toy.run(kind) == (12, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [("constants", "FACTOR = 2", "FACTOR = 3", 13), ("constants", "10", "20", 22), ("helper", "* x", "* -x", 8)],
)
def test_a_change_in_another_file_is_noticed(toy, name, old, new, value):
    assert toy.run() == (12, True)
    toy.edit(name, old, new)
    assert toy.run() == (value, True)


def test_a_change_in_the_class_of_an_argument_is_noticed(toy):
    (toy.folder / "point.py").write_text("from typing import NamedTuple\nclass Point(NamedTuple): x: int; y: int\n")
    toy.edit("main", "scaled(x)", "x[0].y")
    for value in 12, 11:
        entry, point = toy.entry(), importlib.import_module("toy.point").Point(1, 2)
        assert cache.compile_function(entry, (numba.typeof((point, 0.0)),))((point, 0.0)) == value
        toy.edit("point", "x: int; y: int", "y: int; x: int")


def test_code_that_was_imported_before_an_edit_is_not_stored_as_the_edited_code(toy):
    imported = toy.entry()
    toy.edit("helper", "* x", "* -x")
    assert source_digest(imported) != source_digest(toy.entry())


def test_each_processor_has_its_own_files(toy, monkeypatch):
    toy.run()
    monkeypatch.setattr(cache, "_target", cache._target.__wrapped__)
    monkeypatch.setattr(cache.llvmlite.binding, "get_host_cpu_name", lambda: "another")
    assert toy.run() == (12, True)
    assert len(list(toy.folder.glob("__pycache__/*.nbi"))) == 2


@on_posix
def test_a_read_only_install_caches_in_a_private_folder(toy, read_only):
    assert [toy.run(), toy.run()] == [(12, True), (12, False)]
    assert read_only.stat().st_mode & 0o777 == 0o700
    assert numba.config.CACHE_DIR == ""


@on_posix
def test_a_folder_that_others_can_write_to_is_not_used(toy, read_only):
    read_only.mkdir()
    read_only.chmod(0o777)
    assert toy.run() == (12, True)
    assert list(read_only.iterdir()) == []


def test_each_type_of_argument_has_its_own_files(toy):
    entry = toy.entry()
    assert [cache.compile_function(entry, (numba.typeof(x),))(x) for x in (1, 0.25)] == [12, 10.5]
    assert len(list(toy.folder.glob("__pycache__/*.nbi"))) == 2


def test_ctrl_c_is_heard_although_the_compiler_swallows_exceptions(toy):
    entry, heard, passes = toy.entry(), threading.Event(), []

    class Finalized:
        def __del__(self):  # Python drops an exception that is raised here, as it does in LLVM's bindings
            _thread.interrupt_main()
            heard.wait(30)

    def on_pass():
        passes.append(1)
        Finalized()

    with pytest.raises(KeyboardInterrupt):
        compiling(lambda: cache.compile_function(entry, (numba.int64,)), on_pass)
    heard.set()
    assert toy.run() == (12, True)
    assert len(passes) == 1


@on_posix
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_process_that_is_forked_during_a_compilation_can_compile(toy):
    entry, started = toy.entry(), threading.Event()

    def on_pass():
        if not started.is_set():
            started.set()
            time.sleep(0.3)  # Numba holds its lock meanwhile

    job = threading.Thread(target=compiling, args=(lambda: cache.compile_function(entry, (numba.float64,)), on_pass))
    job.start()
    started.wait(30)
    child = multiprocessing.get_context("fork").Process(target=toy.run)
    child.start()
    child.join(60)
    child.kill()
    job.join()
    assert child.exitcode == 0
