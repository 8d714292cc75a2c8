"""A file system whose locks fail, as on some NFS mounts. A preloaded library makes the C calls fail."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from abortsafe.catalogs import open_stored

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
FAILING = """
#include <errno.h>
#include <stdlib.h>
int flock(int file, int how) { errno = atoi(getenv("LOCK_ERRNO")); return -1; }
int lockf(int file, int how, long length) { return flock(file, how); }
"""
ENOTSUPP = 524  # the kernel's own code, which NFS lets out


@pytest.fixture(scope="module")
def python_without_locks(tmp_path_factory):
    if sys.platform != "linux" or shutil.which("cc") is None:
        pytest.skip("needs LD_PRELOAD and a C compiler")
    library = tmp_path_factory.mktemp("locks") / "failing.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=FAILING.encode(), check=True)

    def run(code, script, *arguments):
        settings = {name: value for name, value in os.environ.items() if not name.startswith("HDF5_")}
        settings |= {"LD_PRELOAD": str(library), "LOCK_ERRNO": str(code)}
        line = [sys.executable, "-c", script, *map(str, arguments)]
        return subprocess.run(line, env=settings, capture_output=True, text=True)

    return run


def command(*arguments):
    return ("from abortsafe.cli import main; main()", *arguments)


@pytest.mark.slow
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EPERM, ENOTSUPP])
def test_an_intact_catalog_opens_where_h5py_alone_does_not(python_without_locks, code):
    path = FIXTURES / "bounded.h5"
    plain = python_without_locks(code, "import h5py, sys; h5py.File(sys.argv[1])", path)
    assert "unable to lock" in plain.stderr
    ours = python_without_locks(code, *command("verify", path))
    assert (ours.returncode, ours.stderr) == (0, "")


@pytest.mark.slow
def test_a_catalog_cut_short_is_still_damaged(python_without_locks, tmp_path):
    (path := tmp_path / "cut.h5").write_bytes((FIXTURES / "bounded.h5").read_bytes()[:5000])
    result = python_without_locks(errno.ENOLCK, *command("verify", path))
    assert result.returncode == 2
    assert "damaged, cut short" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["new.h5", "new.zarr"])
def test_a_build_warns_that_it_cannot_resume_and_is_whole(python_without_locks, name, tmp_path):
    line = command("build", FIXTURES / "gaussian.toml", "-o", tmp_path / name, "--workers", 1)
    result = python_without_locks(errno.ENOLCK, *line)
    assert result.returncode == 0, result.stderr
    assert "warning" in result.stderr
    assert [each.name for each in tmp_path.iterdir()] == [name]
    with open_stored(tmp_path / name) as stored:
        stored.verify()


@pytest.mark.parametrize("locking", [None, False])
def test_it_opens_a_file_that_this_process_has_open_in_either_way(locking, tmp_path):
    path = shutil.copy(FIXTURES / "bounded.h5", tmp_path)
    with h5py.File(path, locking=locking), open_stored(path) as stored:
        stored.verify()


def test_h5py_opens_a_file_that_is_open_as_a_catalog(tmp_path):
    path = shutil.copy(FIXTURES / "bounded.h5", tmp_path)
    with open_stored(path) as stored, h5py.File(path) as file:
        assert (file["time_s"][:] == stored.fixed["time_s"]).all()


def test_a_stale_mount_is_not_called_damage(monkeypatch):
    def stale(*_):
        raise OSError(errno.ESTALE, "Can't synchronously read data")

    with open_stored(FIXTURES / "bounded.h5") as stored:
        monkeypatch.setattr(h5py.Dataset, "__getitem__", stale)
        with pytest.raises(OSError, match=rf"\({os.strerror(errno.ESTALE)}\), and the catalog may be whole"):
            stored.block(0)
