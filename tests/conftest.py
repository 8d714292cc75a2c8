import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from support.browser import browse  # noqa: F401 (a fixture)
from support.object_store import s3, s3_server  # noqa: F401 (fixtures)

# Tests run in parallel already, and on small matrices a BLAS library's idle threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nor is there a core to spare for a build's second process, which would compile what a test compiles anyway.
os.environ.setdefault("ABORTSAFE_PRECOMPILE", "0")
# With no keys and no metadata service, an address is refused before any request. The fixture `s3` gives keys.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_timed_lines(monkeypatch):
    """What a command prints in a test must not depend on how busy the machine is."""
    monkeypatch.setattr("abortsafe.cli.time_left.FIRST_LINE_S", float("inf"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real orbit files that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared, with the reference cases and orbit files, is absent")
    return folder


def pytest_collection_modifyitems(items):
    """Order the files so that the two workers do not both compile a kernel.

    While one compiles the lookup and the controller for the manual, the other has the tests that need
    neither. The risk's kernel comes next, well before the other files that use it.
    """
    first = (
        *("test_manual.py", "planning", "inputs", "sets", "dynamics", "base", "test_layers.py"),
        *("constellation", "pipeline", "online/proof/test_risk.py", "flight", "audit", "catalogs", "online"),
    )
    places = [Path(__file__).parent / name for name in first]

    def rank(item):
        return next((at for at, place in enumerate(places) if item.path.is_relative_to(place)), len(places))

    items.sort(key=rank)


def pytest_collection_finish():
    """Spare the garbage collector its walks over the libraries and tests, which live to the end."""
    gc.freeze()
    gc.set_threshold(20_000)
