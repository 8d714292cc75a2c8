"""What the machines of a trial run: an S3 server, a Dask scheduler, workers, and `abortsafe build`."""

import asyncio
import logging
import os
import random
import sys
import threading
from contextlib import suppress

import abortsafe.pipeline.build  # noqa: F401 (loaded once, for every process that is forked)
import dask.config
import obstore  # noqa: F401
import zarr  # noqa: F401
from abortsafe.cli.run import run
from distributed import Scheduler, Worker

from ..object_store import S3Server

# Dask's defaults would wait 30 s for a machine that is cut off. It takes no less than 11.
IMPATIENT = {"distributed.comm.timeouts.tcp": "11s", "distributed.comm.timeouts.connect": "10s"}


class _Store(S3Server):
    """An order applies to puts of chunks from `host`, or from all, once `after` of them have passed.

    It answers the share `odds` of them with `status`, or without one holds them until the next order.
    """

    def __init__(self, host, pipe):
        self._pipe, self._order, self._lock, self._sender = pipe, {}, threading.Lock(), threading.local()
        self._changed, self._random = threading.Event(), random.Random(0)
        super().__init__(host, 9000)
        self.fault = self._obey

    def take_orders(self):
        while True:
            order = self._pipe.recv()
            with self._lock:
                faults = sum(each.status in (403, 500, 503) for each in self.requests)
                self._changed.set()
                self._order, self._changed, self.requests = order, threading.Event(), []
                self._pipe.send(faults)

    def _answer(self, environ, start_response):
        self._sender.host = environ["REMOTE_ADDR"]
        return super()._answer(environ, start_response)

    def _obey(self, request):
        with self._lock:
            order, changed, sender = self._order, self._changed, self._sender.host
            if not (order and request.method == "PUT" and "/c/" in request.key):
                return None
            if order.get("host", sender) != sender:
                return None
            order["after"] -= 1
            if order["after"] >= 0 or self._random.random() > order.get("odds", 1):
                return None
            if "status" in order:
                return order["status"]
            if order["after"] == -1:
                self._pipe.send("holding")
        changed.wait()
        return None


def store(host, pipe):
    server = _Store(host, pipe)
    pipe.send((server.bucket, server.environment))
    with suppress(EOFError):  # the trials are over
        server.take_orders()


def dask_server(host, pipe, environment, scheduler=None, folder=None):
    """Be a worker of `scheduler`, or without one the scheduler."""

    async def serve():
        options = {"host": host, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        worker = {"nthreads": 1, "memory_limit": 0, "local_directory": folder}
        async with Worker(scheduler, **worker, **options) if scheduler else Scheduler(**options) as server:
            pipe.send(server.address)
            await server.finished()

    os.environ.update(environment)
    logging.disable(logging.CRITICAL)
    with dask.config.set(IMPATIENT):
        asyncio.run(serve())


def command(environment, words, log):
    os.environ.update(environment)
    with open(log, "w", buffering=1) as sys.stdout:
        sys.stderr = sys.stdout
        status = run(words)
    os._exit(status)
