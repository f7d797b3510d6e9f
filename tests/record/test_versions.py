"""Files that are not what they should be get a clear error, and are left alone."""

import h5py
import numpy as np
import pytest

from openmm_xlpot import InputError
from openmm_xlpot.record import (
    FIT_FORMAT,
    RecordWriter,
    create_versioned,
    open_versioned,
    read_chain,
    read_model,
    read_record,
    write_chain,
    write_model,
)
from openmm_xlpot.sampler import Chain

from .synthetic import MODEL, append


@pytest.fixture
def path(tmp_path):
    with RecordWriter(tmp_path / "run.h5", MODEL, engine="mc") as out:
        append(out, 20)
    return tmp_path / "run.h5"


def assert_refused(path, cause):
    before = path.read_bytes()
    for use in (read_record, lambda path: RecordWriter(path, MODEL, engine="mc", mode="continue")):
        with pytest.raises(InputError, match=rf"run\.h5 .*{cause}"):
            use(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("kept", [0.001, 0.1, 0.5, 0.999])
def test_a_truncated_file(path, kept):
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    assert_refused(path, "truncated")


@pytest.mark.parametrize("content", [b"", b"a,b,pair_number\n"])
def test_another_kind_of_file(path, content):
    path.write_bytes(content)
    assert_refused(path, "not an HDF5 file")


def test_a_foreign_hdf5_file(path):
    with h5py.File(path, "w") as file:
        file["pair_counts"] = [1]
    assert_refused(path, "from another program")


def test_a_newer_version(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 5
    assert_refused(path, "version 5.*Upgrade")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dh_depsilon", None),
        ("pair_counts", np.ones((19, 3))),
        ("model/radii", [-1.0, 1.0]),
        ("model/bonds", [[0, 1000]]),
        ("model/bonds", [[-1, 2]]),
        ("state", None),
    ],
)
def test_an_edited_file(path, name, value):
    with h5py.File(path, "r+") as file:
        file.pop(name, None)
        if value is not None:
            file[name] = value
    assert_refused(path, "damaged or incomplete")


def test_a_missing_file_or_a_folder(tmp_path):
    for path, cause in ((tmp_path / "none.h5", "No such file"), (tmp_path, "directory")):
        with pytest.raises(InputError, match=cause):
            read_record(path)


def test_our_two_formats_are_told_apart(path):
    with pytest.raises(InputError, match="is the record of a simulation, not"), open_versioned(path, FIT_FORMAT):
        pass
    with create_versioned(path, FIT_FORMAT):
        pass
    assert_refused(path, "is the state of a fit, not")


def test_a_model_and_a_chain_in_any_group(path):
    chain = Chain(np.random.default_rng(0).random((7, 3)), 2**40, {"sizes": np.array([0.1, 0.2])})
    with create_versioned(path, FIT_FORMAT) as file:
        write_model(file.create_group("a/model"), MODEL)
        write_chain(file.create_group("a/chain"), chain)
    with open_versioned(path, FIT_FORMAT) as file:
        assert read_model(file["a/model"]) == MODEL
        np.testing.assert_equal(vars(read_chain(file["a/chain"])), vars(chain))
