"""An S3 server of the tests' own: moto on loopback, with dummy keys, a log of requests and faults to order.

    def test_something(s3):
        address = s3.upload(folder, "iss.zarr")     # "s3://BUCKET/iss.zarr"; s3.url("new.zarr") is a free one
        s3.fault = lambda request: 500 if request.method == "PUT" else None
        ...
        assert [request.key for request in s3.requests] == ...

The fixture sets the environment, which child processes inherit, so that no other host is ever asked.
"""

import itertools
import logging
import os
import threading
from dataclasses import dataclass
from urllib.parse import unquote
from urllib.request import ProxyHandler, Request, build_opener

import pytest

_CODES = {400: "InvalidRequest", 403: "AccessDenied", 500: "InternalError", 503: "SlowDown"}
_BUCKETS = (f"bucket-{number}" for number in itertools.count())


@dataclass
class Served:
    method: str
    key: str  # within the bucket; empty for a listing or a deletion of many
    query: str
    status: int = 0
    sent_bytes: int = 0


class S3Server:
    """`fault(request)` runs before each request. It may wait, and may return a status, or a status and an
    S3 error code, to answer with. `fault_after` does the same once the request has taken effect."""

    def __init__(self, host="127.0.0.1", port=0):
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto, self._one_at_a_time = create_backend_app("s3"), threading.Lock()
        self._server = make_server(host, port, self._answer, threaded=True)
        self.endpoint = f"http://{host}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        self._buckets = []
        self.new_bucket()

    def new_bucket(self):
        """Start afresh, with an empty bucket and log, and no faults."""
        self._buckets.append(next(_BUCKETS))
        self.bucket, self.requests, self.fault, self.fault_after = self._buckets[-1], [], None, None
        request = Request(f"{self.endpoint}/{self.bucket}", method="PUT")
        build_opener(ProxyHandler({})).open(request).close()
        self.requests.clear()

    @property
    def environment(self):
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_MAX_ATTEMPTS": "2",
            "NO_PROXY": "*",
            "no_proxy": "*",
        }

    def url(self, key):
        return f"s3://{self.bucket}/{key}"

    def client(self):
        """An obstore client of the whole bucket, which shares no code with the product."""
        from obstore.store import S3Store

        keys = {"access_key_id": "dummy", "secret_access_key": "dummy", "region": "us-east-1"}
        return S3Store(self.bucket, endpoint=self.endpoint, client_options={"allow_http": True}, **keys)

    def keys(self):
        return sorted(each["path"] for page in self.client().list() for each in page)

    def upload(self, folder, key):
        """Copy a folder's files, as `aws s3 sync` would, empty the log, and return their address."""
        client = self.client()
        for file in folder.rglob("*"):
            if file.is_file():
                client.put(f"{key}/{file.relative_to(folder).as_posix()}", file.read_bytes())
        self.requests.clear()
        return self.url(key)

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, environ, start_response):
        from werkzeug.wrappers import Request, Response

        asked = Request(environ, populate_request=False, shallow=True)
        served = Served(asked.method, asked.path[1:].partition("/")[2], unquote(environ["QUERY_STRING"]))
        requests, before, after = self.requests, self.fault, self.fault_after
        if asked.path[1:].partition("/")[0] in self._buckets[:-1]:  # an earlier test's, still on its way
            requests, before, after = [], None, None
        requests.append(served)
        response = fault = before and before(served)
        if not fault:
            with self._one_at_a_time:  # S3's conditional writes are atomic, and moto's are not
                response = Response.from_app(self._moto, environ, buffered=True)
            fault = after and after(served)
        if fault:
            status, code = fault if isinstance(fault, tuple) else (fault, _CODES[fault])
            response = Response(f"<Error><Code>{code}</Code></Error>", status, mimetype="application/xml")
        served.status, served.sent_bytes = response.status_code, len(response.get_data())
        return response(environ, start_response)


@pytest.fixture(scope="session")
def s3_server():
    server = S3Server()
    yield server
    server.stop()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """The server, with an empty bucket, and this process's environment pointing at it alone."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    s3_server.new_bucket()
    return s3_server
