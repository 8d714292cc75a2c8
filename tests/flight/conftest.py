import shutil
from functools import cache

import pytest
from abortsafe.flight import export_c
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from support.flight_code import STRICT, Program
from support.flight_scenarios import SCENARIOS


@pytest.fixture(scope="session")
def catalogs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    return cache(
        lambda name: open_catalog(build_catalog(SCENARIOS[name](), folder / f"{name}.h5", cluster=Cluster()))
    )


@pytest.fixture(scope="session")
def cc():
    """The command that compiles strict C99."""
    if shutil.which("cc") is None:
        pytest.skip("there is no C compiler named cc")
    return ["cc", *STRICT]


@pytest.fixture(scope="session")
def exports(catalogs, tmp_path_factory):
    """The folder of a scenario's export."""

    @cache
    def get(name, single=False, stride=1):
        folder = tmp_path_factory.mktemp(name) / "c"
        export_c(catalogs(name).stored, folder, single=single, phase_stride=stride, measure=False)
        return folder

    return lambda name, single=False, stride=1: get(name, single, stride)


@pytest.fixture(scope="session")
def programs(cc, exports):
    compiled = cache(lambda folder: Program(folder, ["-Og"]))  # quick to compile
    return lambda *choice: compiled(exports(*choice))
