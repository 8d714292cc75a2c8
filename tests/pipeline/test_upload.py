"""A copy to an object store keeps a build's promises: whole or absent, and the old one until then."""

from pathlib import Path

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import open_stored
from abortsafe.pipeline import Cluster, build_catalog, upload_catalog
from support.small_scenarios import small_scenario

pytestmark = pytest.mark.slow
FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"


def upload(name, url, progress=None):
    with open_stored(FIXTURES / name) as stored:
        upload_catalog(stored, url, progress)


def holds(url, name):
    with open_stored(url) as found, open_stored(FIXTURES / name) as expected:
        found.verify()
        return (found.header, found.version) == (expected.header, expected.version)


def generations(s3):
    return {key.split("/")[1] for key in s3.keys()} - {"zarr.json"}  # noqa: SIM118 (no dict)


@pytest.mark.parametrize("part", ["/position_map/c/0", "/face_zone/zarr.json", "/angle/c/0"])
def test_a_copy_that_fails_leaves_the_old_catalog_and_the_next_clears_its_remains(s3, part):
    upload("net.h5", url := s3.url("a.zarr"))
    s3.fault = lambda request: 500 if request.method == "PUT" and part in request.key else None
    with pytest.raises(OSError, match=f"^{url}: .* answered 500"):
        upload("elements.h5", url)
    s3.fault = None
    assert holds(url, "net.h5")
    upload("elements.h5", url)
    assert holds(url, "elements.h5")
    assert len(generations(s3)) == 1


def test_of_two_copies_at_once_the_later_stands(s3):
    url = s3.url("a.zarr")
    with pytest.raises(InputError, match="has taken this address over"):
        upload("elements.h5", url, lambda *_: upload("net.h5", url))
    assert holds(url, "net.h5")
    assert len(generations(s3)) == 1


def test_a_copy_does_not_discard_a_stopped_build_or_others_objects(s3):
    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_catalog(small_scenario(), s3.url("a.zarr"), cluster=Cluster(), progress=stop)
    with pytest.raises(InputError, match="finish that build"):
        upload("net.h5", s3.url("a.zarr"))
    s3.client().put("b.zarr/notes.txt", b"mine")
    with pytest.raises(InputError, match="what is there is not an abortsafe catalog"):
        upload("net.h5", s3.url("b.zarr"))
