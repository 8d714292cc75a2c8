"""A path stays a path, an address reaches its store, and anything else is refused."""

import pickle
import socket
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs.buckets import addresses
from abortsafe.catalogs.buckets.addresses import local_path, locate, naming_store_faults, zarr_store
from abortsafe.catalogs.buckets.store_faults import StoreFailure


@pytest.mark.parametrize("text", ["a.zarr", "C:/a.h5", "C:\\a.h5", "12:00/a.h5", "/s3:/b/a.zarr", "s3:a.h5"])
def test_a_path_stays_a_path(text):
    assert locate(text) == local_path(text) == Path(text)


@pytest.mark.parametrize("given", ["s3://b/in/a.zarr", "S3://b/in/a.zarr/", Path("s3://b/in/a.zarr")])
def test_an_address_has_the_parts_of_a_path_and_is_none(given):
    address = locate(given)
    assert (str(address), address.name, address.stem) == ("s3://b/in/a.zarr", "a.zarr", "a")
    assert str(address.parent / "c.zarr") == "s3://b/in/c.zarr"
    assert address.parent.parent / "in/a.zarr" == address == locate(address)
    with pytest.raises(TypeError):
        Path(address)
    for each in (given, address):
        with pytest.raises(InputError, match=r"3://b/in/a\.zarr/?: an address is not taken here"):
            local_path(each)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("memory://b/a.zarr", "ends with its process"),
        (Path("memory://b/a.zarr"), "^memory://b/a.zarr: "),
        ("gs://b/a.zarr", "gs:// is not served"),
        ("simplecache::s3://b/a.zarr", "not served"),
        ("file:///a.zarr", "without file://"),
        ("s3://", "names no bucket"),
        ("s3:///a.zarr", "names no bucket"),
        ("s3://host:9000/b/a.zarr", "AWS_ENDPOINT_URL"),
        ("s3://b//a.zarr", "no empty part"),
        ("s3://b/../a.zarr", "no empty part"),
        ("s3://b/a.H5", "Zarr only"),
    ],
)
def test_an_address_that_cannot_be_served_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        locate(given)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(addresses, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "abortsafe\[s3\]"'):
        locate("s3://b/a.zarr")


@pytest.mark.parametrize(
    "url", ["127.0.0.1:1", "http://", "http://127.0.0.1:x", "http://127.0.0.1:1/a b", "http://127.0.0.1:1?a"]
)
def test_a_malformed_endpoint_is_named(url, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", url)
    with pytest.raises(InputError, match="write it like https://HOST"):
        locate("s3://b/a.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN", "AWS_REGION", "AWS_MAX_ATTEMPTS"])
def test_a_setting_with_a_line_end_of_windows_is_named(name, s3, monkeypatch):
    monkeypatch.setenv(name, "2\r")
    with pytest.raises(InputError, match=f"^{name}: "):
        locate(s3.url("a")).read_bytes()


def test_a_password_in_the_endpoint_is_refused_and_not_shown(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://me:dummy@127.0.0.1:1")
    with pytest.raises(InputError, match="holds a name or a password") as caught:
        locate("s3://b/a.zarr")
    assert "dummy" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("value", ["maybe", ""])
def test_a_switch_that_is_neither_true_nor_false_is_named(value, s3, monkeypatch):
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", value)
    with pytest.raises(InputError, match=f"^AWS_SKIP_SIGNATURE: found '{value}'; give true or false"):
        locate(s3.url("a")).read_bytes()


@pytest.mark.slow
def test_a_denial_names_the_switch_that_keeps_the_keys_back(s3, monkeypatch):
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", "true")
    s3.fault = lambda request: 403
    with pytest.raises(InputError, match="unset AWS_SKIP_SIGNATURE"):
        locate(s3.url("a")).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["AWS_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CA_BUNDLE"])
def test_a_setting_that_is_not_read_is_named_once(name, s3, monkeypatch):
    addresses._warn_once.cache_clear()
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    monkeypatch.setenv(name, "lab")
    with pytest.warns(UserWarning, match=f"^{name} is not read") as said:
        assert locate(s3.url("a")).is_empty() and locate(s3.url("b")).is_empty()
    assert sum(name in str(each.message) for each in said) == 1


@pytest.mark.slow
def test_a_profile_in_place_of_keys_is_refused(s3, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "lab")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with pytest.raises(InputError, match="AWS_PROFILE is set, but profiles are not read; export the keys"):
        locate(s3.url("a")).read_bytes()
    assert not s3.requests


@pytest.mark.slow
def test_an_address_travels_with_its_endpoint_and_without_keys(s3, monkeypatch):
    import zarr

    sent = pickle.dumps(locate(s3.url("a b/ü+%20.zarr")))
    assert b"dummy" not in sent
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"{s3.endpoint}/elsewhere")
    address = pickle.loads(sent)
    zarr.create_array(zarr_store(address, read_only=False), data=np.arange(3))
    assert sorted(address.sizes()) == ["c/0", "zarr.json"]
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3")
    assert s3.keys() == ["a b/ü+%20.zarr/c/0", "a b/ü+%20.zarr/zarr.json"]
    assert list(zarr.open_array(zarr_store(address), mode="r")[:]) == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (403, InputError, r"denies access \(403 AccessDenied\).* may read"),
        ((400, "ExpiredToken"), InputError, "rejects the keys"),
        ((301, "PermanentRedirect"), InputError, "AWS_REGION"),
        ((404, "NoSuchBucket"), InputError, "has no bucket"),
        (500, StoreFailure, "answered 500 InternalError; try again"),
    ],
)
def test_a_fault_of_the_store_is_named_in_one_line(s3, fault, kind, words):
    address = locate(s3.url("a"))
    s3.fault = lambda request: fault
    for call in ((address / "b").read_bytes, address.sizes):
        with pytest.raises(kind, match=f"^{address}: [^\n]*{words}[^\n]*$"):
            call()


@pytest.mark.slow
def test_a_passing_fault_is_outlasted_and_the_answers_asked_for_pass(s3):
    from obstore.exceptions import AlreadyExistsError

    address = locate(s3.url("a"))
    s3.fault = lambda request: 503 if len(s3.requests) == 1 else None
    with pytest.raises(FileNotFoundError):
        address.read_bytes()
    address.client().put("b", b"")
    with pytest.raises(AlreadyExistsError), naming_store_faults(address):
        address.client().put("b", b"", mode="create")


@pytest.mark.slow
def test_a_server_that_is_down_is_named(s3, monkeypatch):
    with socket.socket() as deaf:  # holds a port, and does not listen
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", url := f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(StoreFailure, match=rf"no whole answer from {url} \(Connection refused\)"):
            locate(s3.url("a")).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("asks_machine", [False, True])
def test_missing_keys_are_named(s3, monkeypatch, asks_machine):
    monkeypatch.setenv("AWS_METADATA_ENDPOINT", s3.endpoint)  # our server plays the machine's own service
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", str(not asks_machine))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    s3.fault = lambda request: 400
    with pytest.raises(InputError, match="no keys for the object store"):
        locate(s3.url("a")).read_bytes()
    assert bool(s3.requests) == asks_machine
