"""Disturb builds whose scheduler, two workers and S3 server are each on a machine of their own.

Each trial replaces the catalog at one address with another. It must end in a clean build's arrays, or in a
one-line error with the old catalog whole. Run by `run_apart`, with a folder and a number of random kills.
"""

import random
import signal
import sys
import time
from pathlib import Path

from abortsafe.pipeline import build_catalog
from obstore.store import S3Store

from ..small_scenarios import assert_same_arrays, plain_arrays
from ..stopped_builds import ONE_THREAD, SCENARIO
from . import roles
from .namespaces import PATIENCE_S, Network
from .plain_reading import current_arrays, current_name


class Site:
    def __init__(self, folder):
        self.folder, self.network = folder, Network(roles.__name__)
        self.store = self.network.machine(roles.store)
        self.sources, self.clean = [folder / "a.toml", folder / "b.toml"], []
        for source, mass in zip(self.sources, ("4000 kg", "3000 kg"), strict=True):
            source.write_text(SCENARIO.replace("phases = 40", "phases = 70").replace("4000 kg", mass))
            self.clean.append(
                plain_arrays(build_catalog(source, source.with_suffix(".h5"), cluster=ONE_THREAD))
            )
        bucket, environment = self.store.hear()
        self.url, self.environment = f"s3://{bucket}/a.zarr", environment | {"AWS_MAX_ATTEMPTS": "3"}
        keys = {"access_key_id": "dummy", "secret_access_key": "dummy", "region": "us-east-1"}
        endpoint = environment["AWS_ENDPOINT_URL"]
        self.client = S3Store(bucket, endpoint=endpoint, client_options={"allow_http": True}, **keys)
        self.scheduler = self.network.machine(roles.dask_server, self.environment)
        self.address = self.scheduler.hear()
        self.workers = [self.new_worker(), self.new_worker()]

    def new_worker(self):
        worker = self.network.machine(roles.dask_server, self.environment, self.address, str(self.folder))
        worker.hear()
        return worker

    def order(self, **order):
        """Return how many requests the store failed under its last order."""
        self.store.pipe.send(order)
        return self.store.hear()

    def start(self):
        """Start building the new catalog, on this machine."""
        words = ["build", str(self.sources[0]), "-o", self.url, "--scheduler", self.address]
        arguments = self.environment, words, self.folder / "log"
        (build := self.network.context.Process(target=roles.command, args=arguments, daemon=True)).start()
        return build

    def end(self, build):
        build.join(PATIENCE_S)
        said = (self.folder / "log").read_text()
        assert build.exitcode is not None and "Traceback" not in said, said
        return build.exitcode, said

    def check(self, new):
        assert_same_arrays(current_arrays(self.client, "a.zarr"), self.clean[0 if new else 1])

    def finish(self, build=None):
        """Check that a build ends well. Its catalog is the old one from now on. Return what it said."""
        status, said = self.end(build or self.start())
        assert status == 0, said
        self.check(new=True)
        self.sources.reverse()
        self.clean.reverse()
        return said

    def leftovers(self):
        names = {each["path"].split("/")[1] for page in self.client.list() for each in page}
        return names - {"zarr.json", current_name(self.client, "a.zarr")}

    def start_until_writing(self, worker):
        """Return a build once some chunks of a worker's block are stored, and the others are on their way."""
        self.order(host=worker.host, after=3)
        build = self.start()
        assert self.store.hear() == "holding"
        return build


def undisturbed(site):
    assert "warning" not in site.finish()
    assert not site.leftovers()


def worker_killed_in_a_write(site):
    build = site.start_until_writing(site.workers[0])
    site.workers[0].kill()
    site.order()
    site.finish(build)
    site.workers[0] = site.new_worker()


def worker_cut_off_from_the_store(site):
    site.workers[1].route("add", site.store.host)
    assert "a worker cannot write there" in site.finish()
    site.workers[1].route("delete", site.store.host)


def worker_cut_off_in_a_write(site):
    """Its puts arrive after the build has ended."""
    build = site.start_until_writing(site.workers[1])
    site.workers[1].plug(False)
    site.finish(build)
    site.order()
    site.workers[1].plug(True)
    site.workers[1].process.join(5)
    site.check(new=False)
    site.workers[1].kill()
    site.workers[1] = site.new_worker()


def store_failing_now_and_then(site):
    site.order(after=0, status=503, odds=0.1)
    status, said = site.end(site.start())
    assert site.order() > 0
    site.check(new=status == 0)
    assert status == 0 or (status == 3 and "answered 503" in said), said
    site.finish()


def store_failing_for_good(site):
    for answer, expected, words in ((500, 3, "answered 500"), (403, 2, "denies access")):
        site.order(after=15, status=answer)
        status, said = site.end(site.start())
        assert (status, site.url in said, words in said.splitlines()[-1]) == (expected, True, True), said
        site.check(new=False)
    site.order()
    site.finish()


def builds_killed(site, kills):
    """Up to four in a row, and then one ends. The workers outlive each, and may write during the next."""
    start, draw, killed, resumed = time.monotonic(), random.Random(18), 0, 0
    site.finish()
    whole_s = time.monotonic() - start
    while killed < kills:
        old = current_name(site.client, "a.zarr")
        for _ in range(min(4, kills - killed)):
            (build := site.start()).join(draw.uniform(0, whole_s))
            if build.exitcode == 0:  # what follows would replace the new catalog with itself
                break
            build.kill()
            build.join()
            assert build.exitcode in (0, -signal.SIGKILL), site.end(build)
            killed += build.exitcode < 0
            # A commit that was on its way may arrive at any time, so the arrays are those of one name.
            name = current_name(site.client, "a.zarr")
            assert_same_arrays(current_arrays(site.client, "a.zarr", name=name), site.clean[name == old])
        resumed += "resuming" in site.finish()
        print(f"{killed} builds killed: passed, and {resumed} of those that followed resumed", flush=True)
    undisturbed(site)


def main(folder, kills):
    site = Site(folder)
    for trial in (
        undisturbed,
        worker_killed_in_a_write,
        worker_cut_off_from_the_store,
        worker_cut_off_in_a_write,
        store_failing_now_and_then,
        store_failing_for_good,
    ):
        start = time.monotonic()
        trial(site)
        print(f"{trial.__name__.replace('_', ' ')}: passed, in {time.monotonic() - start:.0f} s", flush=True)
    builds_killed(site, kills)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
