"""An HDF5 library that lays out files in another way is refused before any record is touched."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import pytest

from openmm_xlpot import ComputationError
from openmm_xlpot.record import RecordWriter, chunk_index, growing_file, metadata_region, write_record
from openmm_xlpot.record.self_check import check_hdf5_library
from tests.windows import ENVIRONMENT

from .synthetic import MODEL, append, check_plain, check_record
from .test_crashes import call_before

REAL_FILE = h5py.File


@pytest.fixture(autouse=True)
def _as_in_a_new_process():
    check_hdf5_library.cache_clear()
    yield
    check_hdf5_library.cache_clear()


def with_options(modes, **forced):
    """Return a stand-in for `h5py.File` that forces these options whenever it opens a file in one of `modes`."""
    return lambda file, mode="r", **options: REAL_FILE(file, mode, **(options | forced if mode in modes else options))


def with_address_size(n_bytes):
    """Return a stand-in for `h5py.File` that creates files whose addresses and lengths take `n_bytes`."""

    def open_file(file, mode="r", **options):
        if mode != "w":
            return REAL_FILE(file, mode, **options)
        creation, access = h5py.h5p.create(h5py.h5p.FILE_CREATE), h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        creation.set_sizes(n_bytes, n_bytes)
        access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, file)
        return REAL_FILE(h5py.h5f.create(b"image", h5py.h5f.ACC_TRUNC, fcpl=creation, fapl=access))

    return open_file


OTHER_LAYOUTS = {
    "a newer superblock": (with_options(["w", "r+"], libver="latest"), "superblock"),
    "a newer chunk index": (with_options(["r+"], libver="latest"), "header of a dataset"),
    "headers with a checksum": (with_options(["r+"], libver=("v108", "latest")), "header of a dataset"),
    "4-byte addresses": (with_address_size(4), "superblock"),
    "a user block": (with_options(["w"], userblock_size=512), "superblock"),
    "aligned objects": (with_options(["r+"], alignment_threshold=1, alignment_interval=1000), "new group"),
}


@pytest.mark.parametrize("layout", OTHER_LAYOUTS)
def test_another_layout_is_refused_before_any_file_is_touched(tmp_path, monkeypatch, layout):
    with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc") as writer:
        append(writer, 4)
    record, before = check_record(path), path.read_bytes()
    open_file, cause = OTHER_LAYOUTS[layout]
    monkeypatch.setattr(h5py, "File", open_file)
    check_hdf5_library.cache_clear()
    for write in (
        lambda: RecordWriter(path, MODEL, engine="mc", mode="continue"),
        lambda: RecordWriter(path, MODEL, engine="mc", mode="overwrite"),
        lambda: RecordWriter(tmp_path / "new" / "run.h5", MODEL, engine="mc"),
        lambda: write_record(record, path, overwrite=True),
        lambda: write_record(record, tmp_path / "new" / "run.h5"),
    ):
        with pytest.raises(ComputationError, match=rf"{cause}.*pip install") as refusal:
            write()
        assert f"h5py {h5py.__version__} and HDF5 {h5py.version.hdf5_version}" in str(refusal.value)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    assert len(check_record(path)) == 4


@pytest.mark.parametrize(
    ("module", "name", "value", "cause"),
    [
        (chunk_index, "_CHUNK_NODE_TYPE", 0, "failed with"),
        (growing_file, "_compress", lambda chunk: growing_file.zlib.compress(chunk.tobytes()), "other values"),
        (metadata_region, "_set_index_address", lambda *_: None, "other values"),
    ],
)
def test_reading_back_finds_what_the_library_understands_differently(monkeypatch, module, name, value, cause):
    monkeypatch.setattr(module, name, value)
    with pytest.raises(ComputationError, match=cause):
        check_hdf5_library()


def test_a_layout_that_changes_after_the_check_loses_no_flushed_frame(tmp_path, monkeypatch):
    with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc") as writer:
        append(writer, 4)
        with monkeypatch.context() as patch, pytest.raises(ComputationError, match="header of a dataset"):
            patch.setattr(h5py, "File", OTHER_LAYOUTS["headers with a checksum"][0])
            append(writer, 3)
            writer.flush()
        assert check_plain(path) == 4
    assert check_plain(path) == 7


def test_a_users_default_of_tracking_the_order_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr(h5py.get_config(), "track_order", True)
    for _ in range(2):
        with RecordWriter(path := tmp_path / "run.h5", MODEL, engine="mc", mode="continue") as writer:
            append(writer, 4)
    assert check_plain(path) == len(check_record(path)) == 8


def test_threads_may_write_their_first_records_at_once(tmp_path):
    barrier = threading.Barrier(4)

    def write(number):
        barrier.wait()
        with RecordWriter(path := tmp_path / f"{number}.h5", MODEL, engine="mc") as writer:
            append(writer, 3)
        return len(check_record(path))

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(write, range(4))) == [3] * 4


def test_the_check_runs_once(tmp_path):
    for name in ("one.h5", "two.h5"):
        RecordWriter(tmp_path / name, MODEL, engine="mc").close()
    assert check_hdf5_library.cache_info().misses == 1


def test_ctrl_c_during_the_check_is_not_blamed_on_the_library(monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job begins by ignoring it
    call_before(monkeypatch, metadata_region._FileImage, "seek", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        check_hdf5_library()


@pytest.mark.skipif(sys.platform != "linux", reason="the imitation of Windows needs /proc")
def test_the_check_writes_no_file_and_follows_the_rules_of_windows():
    script = """
import os, sys, tests.windows
tests.windows.imitate()
from openmm_xlpot.record.self_check import check_hdf5_library

def refuse_writing(event, arguments):
    if event.startswith("tempfile.") or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError(f"No folder is writable: {arguments}")

sys.addaudithook(refuse_writing)
check_hdf5_library()
"""
    options = {"cwd": Path(__file__).parents[2], "env": os.environ | ENVIRONMENT, "encoding": "cp1252"}
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, **options)
    assert (done.returncode, done.stderr) == (0, "")
