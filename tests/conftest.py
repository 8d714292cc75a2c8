import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from support.browser import browse  # noqa: F401 (a fixture)

# Tests run in parallel already, and on small matrices a BLAS library's idle threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real orbit files that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared, with the reference cases and orbit files, is absent")
    return folder


def pytest_collection_modifyitems(items):
    """While one worker compiles the lookup kernel for the manual, give the other the tests that need none."""
    first = ("test_manual.py", "planning", "constellation", "inputs", "sets", "dynamics", "online", "flight")
    tests = Path(__file__).parent
    places = {name: at for at, name in enumerate(first)}
    items.sort(key=lambda item: places.get(item.path.relative_to(tests).parts[0], len(first)))


def pytest_collection_finish():
    """Spare the garbage collector its walks over the libraries and tests, which live to the end."""
    gc.freeze()
    gc.set_threshold(20_000)
