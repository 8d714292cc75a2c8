"""On an object store a catalog is whole or absent, the old one lasts until the new one is, and none mix."""

import json

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import open_stored
from abortsafe.cli.run import run
from abortsafe.pipeline import build_catalog
from abortsafe.pipeline.storing import pointer
from abortsafe.pipeline.storing.shelves import BucketShelf
from support.network.plain_reading import current_arrays
from support.small_missions import write_mission
from support.small_scenarios import assert_same_arrays, plain_arrays, small_scenario
from support.stopped_builds import ONE_THREAD, SCENARIO, stop_after, write_sweep

pytestmark = pytest.mark.slow
OLD, NEW, OTHER = (small_scenario(phases) for phases in (2, 40, 3))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return {
        each.horizon.phases: build_catalog(each, folder / f"{at}.zarr", cluster=ONE_THREAD)
        for at, each in enumerate((OLD, NEW, OTHER))
    }


@pytest.fixture
def holds(s3, clean):
    """Check that the address has a scenario's arrays, and by default nothing else."""

    def check(scenario, alone=True):
        expected = clean[scenario.horizon.phases]
        assert_same_arrays(current_arrays(s3.client(), "a.zarr"), plain_arrays(expected))
        if alone:
            assert len(keys(s3)) == 1 + sum(path.is_file() for path in expected.rglob("*"))

    return check


def keys(s3):
    return s3.keys()


def build(scenario, url, **options):
    """Return how many blocks were at hand."""
    calls = []
    options.setdefault("progress", lambda *call: calls.append(call))
    build_catalog(scenario, url, cluster=ONE_THREAD, **options)
    return calls and calls[0][0]


def is_root_put(request):
    return (request.method, request.key) == ("PUT", "a.zarr/zarr.json")


def test_a_first_build_is_absent_until_it_ends_and_resumes_without_writing_a_chunk_twice(s3, holds):
    stop_after(2, NEW, url := s3.url("a.zarr"))
    with pytest.raises(InputError, match="no such catalog yet"):
        open_stored(url)
    assert build(NEW, url) == 2
    written = [each.key for each in s3.requests if each.method == "PUT" and "/c/" in each.key]
    assert len(written) == len(set(written))
    holds(NEW)


def test_the_old_catalog_lasts_and_its_reader_is_told_when_it_goes(s3, holds):
    build(OLD, url := s3.url("a.zarr"))
    stop_after(3, NEW, url)
    holds(OLD, alone=False)
    with pytest.raises(
        InputError, match=r"stopped or running build \(process .* another scenario.*--restart"
    ):
        build(OTHER, url)
    with open_stored(url) as reader:
        assert build(OTHER, url, restart=True) == 0
        with pytest.raises(InputError, match="rebuilt"):
            reader.block(0)
    holds(OTHER)


def test_a_catalog_that_was_copied_there_is_replaced_likewise(s3, clean, holds):
    stop_after(1, NEW, url := s3.upload(clean[2], "a.zarr"))
    with open_stored(url) as stored:
        stored.verify()
        assert stored.rows == 2
    assert build(NEW, url) == 1
    holds(NEW)


@pytest.mark.parametrize("moment", ["block", "commit"])
@pytest.mark.parametrize("second", [NEW, OTHER], ids=["same", "other"])
def test_of_two_builds_the_later_stands(s3, holds, monkeypatch, moment, second):
    def overtake():
        monkeypatch.setattr(pointer.Claim, "commit", commit)
        if second is NEW:  # it shares the first one's chunks, and is still under way
            stop_after(3, NEW, url)
        else:
            build(OTHER, url, restart=True)

    url, commit = s3.url("a.zarr"), pointer.Claim.commit
    if moment == "commit":
        monkeypatch.setattr(pointer.Claim, "commit", lambda claim: (overtake(), commit(claim)))
    with pytest.raises(InputError, match=r"another build.* has taken this address over"):
        build(NEW, url, progress=lambda done, _: moment == "block" and done == 1 and overtake())
    if second is NEW:
        assert build(NEW, url) == 3
    holds(second)


def test_an_overtaken_build_deletes_nothing_of_its_successors(s3, holds, monkeypatch):
    monkeypatch.setattr(pointer, "_CHECK_EVERY_S", 1e9)

    def overtake(done, _):
        if done == 1:  # the successor's chunks differ from this build's, as another processor's may
            before = keys(s3)
            stop_after(3, NEW, url)
            for key in (key for key in keys(s3) if key not in before and "/radius_m/" in key):
                s3.client().put(key, b"other")
            seen.extend(keys(s3))

    url, seen = s3.url("a.zarr"), []
    with pytest.raises(InputError, match="taken this address over"):
        build(NEW, url, progress=overtake)
    assert keys(s3) == seen
    assert build(NEW, url) == 1
    holds(NEW)


def test_a_build_that_stopped_while_deleting_is_not_resumed(s3, holds):
    stop_after(3, NEW, url := s3.url("a.zarr"))
    s3.client().put(next(key for key in keys(s3) if key.endswith("radius_m/c/1/0")), b"damaged")
    s3.fault = lambda request: 500 if "delete" in request.query else None
    with pytest.raises(OSError, match="answered 500"):
        build(NEW, url)
    s3.fault = None
    assert build(NEW, url) == 0
    holds(NEW)


@pytest.mark.parametrize("part", ["build-", "/radius_m/c/1/"])
def test_a_generation_that_lost_chunks_does_not_replace_the_old_catalog(s3, holds, part):
    def purge(done, _):
        if done == 3:
            s3.client().delete([key for key in keys(s3) if key not in before and part in key])

    build(OLD, url := s3.url("a.zarr"))
    before = keys(s3)
    with pytest.raises(OSError, match="was deleted while it ran"):
        build(NEW, url, progress=purge)
    holds(OLD, alone=False)
    assert build(NEW, url) == (0 if part == "build-" else 2)
    holds(NEW)


def test_a_put_whose_answer_is_lost_counts(s3, holds):
    def lose_first_answers(request):
        if request.method == "PUT" and (is_root_put(request) or "/radius_m/" in request.key):
            answered[request.key] = not answered.get(request.key)
            return 500 if answered[request.key] else None

    answered, s3.fault_after = {}, lose_first_answers
    build(NEW, s3.url("a.zarr"))
    holds(NEW)


def test_a_commit_that_fails_leaves_the_old_catalog_and_all_the_work(s3, holds):
    def break_root(done, _):
        s3.fault = lambda request: 503 if is_root_put(request) else None

    build(OLD, url := s3.url("a.zarr"))
    with pytest.raises(OSError, match=f"^{url}: .* answered 503"):
        build(NEW, url, progress=break_root)
    s3.fault = None
    holds(OLD, alone=False)
    assert build(NEW, url) == 3
    holds(NEW)


def test_what_cannot_be_deleted_is_named_and_goes_with_the_next_build(s3, holds):
    s3.fault = lambda request: 403 if "delete" in request.query else None
    with pytest.warns(UserWarning, match="the new catalog is whole, but"):
        build(OLD, url := s3.url("a.zarr"))
    s3.fault = None
    build(OTHER, url)
    holds(OTHER)


@pytest.mark.parametrize("header", ["HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"])
def test_a_server_that_ignores_conditions_is_refused(s3, clean, monkeypatch, header):
    def careless(environ, start, real=s3._moto):
        return real({name: value for name, value in environ.items() if name != header}, start)

    url, before = s3.upload(clean[2], "a.zarr"), keys(s3)
    monkeypatch.setattr(s3, "_moto", careless)
    for address in (url, s3.url("b.zarr")):
        with pytest.raises(InputError, match="the server ignores If-Match or If-None-Match"):
            build(NEW, address)
    assert keys(s3) == before
    assert s3.client().get("a.zarr/zarr.json").bytes() == (clean[2] / "zarr.json").read_bytes()


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("one", "notes.zarr", "what is there is not an abortsafe catalog"),
        ("one", "a", "must end in .zarr"),
        ("one", "a.h5", "Zarr only"),
        ("sweep", "a", "must end in .zarr"),
        ("sweep", "notes.zarr.zarr", "not a sweep that was built there"),
        ("mission", "phases", "give a path on a disk"),
    ],
)
def test_a_wrong_address_is_refused_and_left_alone(s3, tmp_path, capsys, source, name, message):
    s3.client().put("notes.zarr/notes", b"keep me")
    (tmp_path / "one.toml").write_text(SCENARIO)
    files = {
        "one": tmp_path / "one.toml",
        "sweep": write_sweep(tmp_path),
        "mission": write_mission(tmp_path, ""),
    }
    assert run(["build", str(files[source]), "-o", s3.url(name)]) == 2
    assert message in capsys.readouterr().err
    assert keys(s3) == ["notes.zarr/notes"]


@pytest.mark.parametrize("copied", [False, True])
@pytest.mark.parametrize("key", ["notes.txt", "notes", "reports/audit.html", "inner.zarr/zarr.json"])
def test_what_a_user_keeps_beside_a_catalog_is_not_deleted(s3, clean, copied, key):
    url = s3.upload(clean[2], "a.zarr") if copied else s3.url("a.zarr")
    if not copied:
        build(OLD, url)
    s3.client().put(f"a.zarr/{key}", b"keep me")
    before = keys(s3)
    with pytest.raises(InputError, match=f'"{key}" is no part of one; move it'):
        build(OTHER, url)
    assert keys(s3) == before


def test_nor_is_what_arrives_at_the_commit(s3, holds, monkeypatch):
    def commit(claim, real=pointer.Claim.commit):
        s3.client().put("a.zarr/notes", b"keep me")
        real(claim)

    monkeypatch.setattr(pointer.Claim, "commit", commit)
    build(OLD, s3.url("a.zarr"))
    holds(OLD, alone=False)
    assert "a.zarr/notes" in keys(s3)


def test_a_users_own_group_that_mentions_abortsafe_is_left_alone(s3, tmp_path):
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"source": "abortsafe-0.5.0"}}
    (folder := tmp_path / "a.zarr").mkdir()
    (folder / "zarr.json").write_text(json.dumps(group))
    for place in (folder, s3.upload(folder, "a.zarr")):
        with pytest.raises(InputError, match="is not an abortsafe catalog"):
            build(OLD, place)


def test_an_object_of_the_addresss_own_name_is_left_alone(s3):
    s3.client().put("a.zarr", b"keep me")
    with pytest.raises(InputError, match="is not an abortsafe catalog"):
        build(OLD, s3.url("a.zarr"))
    assert keys(s3) == ["a.zarr"]


def test_empty_folders_and_a_file_managers_litter_are_in_no_ones_way(s3, holds, monkeypatch):
    def names(shelf, folder, real=BucketShelf.names):
        return real(shelf, folder) + ["emptied"] * (not folder)

    monkeypatch.setattr(BucketShelf, "names", names)
    s3.client().put("a.zarr/.DS_Store", b"litter")
    build(OLD, s3.url("a.zarr"))
    holds(OLD)


def test_a_catalog_of_a_sweep_is_not_built_by_itself(s3, tmp_path):
    build(write_sweep(tmp_path, 'masses = ["1 t"]'), s3.url("family.zarr"))
    before = keys(s3)
    with pytest.raises(InputError, match=f"lies within {s3.url('family')}, "):
        build(OLD, s3.url("family/1-1000-kg.zarr"))
    assert keys(s3) == before


def test_a_sweep_is_replaced_all_at_once(s3, tmp_path, capsys):
    short, url = SCENARIO.replace("phases = 40", "phases = 2"), s3.url("family.zarr")
    build(write_sweep(tmp_path, 'masses = ["1 t"]', short), url)
    sweep = write_sweep(tmp_path, 'masses = ["1 t", "2 t"]')
    stop_after(4, sweep, url)
    with open_stored(s3.url("family/1-1000-kg.zarr")) as first:
        assert first.rows == 2
    assert run(["build", str(sweep), "-o", url, "--json"]) == 0
    built = json.loads(capsys.readouterr().out)
    assert (built["resumed_blocks"], built["catalogs"][1]) == (4, s3.url("family/2-2000-kg.zarr"))
    for member in build_catalog(sweep, tmp_path / "family.zarr", cluster=ONE_THREAD).glob("*.zarr"):
        assert_same_arrays(current_arrays(s3.client(), "family", member.name), plain_arrays(member))
    s3.client().put("family/notes", b"keep me")
    with pytest.raises(InputError, match='"notes" is no part of one'):
        build(sweep, url)


@pytest.mark.parametrize("name", ["element_sets.toml", "plans/chained_sets_sun_cone.toml", "gaussian"])
def test_every_kind_of_catalog_builds_there(s3, name, tmp_path, pytestconfig):
    text = SCENARIO + '[uncertainty]\nposition_sigma = "1 m"\nrisk = 0.01'
    text = text if name == "gaussian" else (pytestconfig.rootpath / "examples" / name).read_text()
    (source := tmp_path / "a.toml").write_text(text.replace('spacing = "20 m"', 'spacing = "30 m"'))
    assert run(["build", str(source), "-o", s3.url("a.zarr")]) == run(["verify", s3.url("a.zarr")]) == 0
    expected = plain_arrays(build_catalog(source, tmp_path / "a.h5", cluster=ONE_THREAD))
    assert_same_arrays(current_arrays(s3.client(), "a.zarr"), expected)
