"""Start or reach a `dask.distributed` cluster. Only graphs that leave this process import this."""

import logging
import ssl
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.utils import get_ip_interface
from distributed.versions import VersionMismatchWarning

from ...base import InputError
from .config import nested
from .following import following_workers
from .profiles import LOOPBACK, PATIENCE, Cluster
from .slurm import check_slurm, job_script, running_jobs
from .versions import check_scheduler, check_versions

_TLS = "distributed.comm.tls"


@contextmanager
def open_client(cluster: Cluster) -> Iterator[Any]:
    """Yield a client with at least one worker, and afterwards stop all that was started."""
    opening = {"local": _local, "scheduler": _existing, "slurm": _slurm}[cluster.kind]
    with opening(cluster) as client, following_workers(client):
        if cluster.kind != "local":
            check_versions(client, cluster.address)
        try:
            yield client
        except (OSError, InputError):
            raise
        except Exception:
            with suppress(OSError):
                check_versions(client, cluster.address)  # a worker that joined later may be the cause
            raise


def first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


@contextmanager
def _local(cluster: Cluster) -> Iterator[Any]:
    with _start(cluster.workers or CPU_COUNT, LOOPBACK, _own_security()) as client:
        yield client


@contextmanager
def _slurm(cluster: Cluster) -> Iterator[Any]:
    check_slurm()
    security, interface = _own_security(), cluster.jobs.interface
    try:
        host = get_ip_interface(interface) if interface else LOOPBACK
    except ValueError as error:
        raise InputError(f"SLURM profile: interface: {error}") from None
    if not (security.require_encryption or ip_address(host).is_loopback):
        warnings.warn(
            f"the cluster listens on {interface} without TLS, so whoever reaches {host} can run code as you; "
            f"set {_TLS}",
            stacklevel=1,
        )
    with _start(0, host, security) as client:
        script = job_script(cluster, client.scheduler.address, nested(cluster.settings))
        with running_jobs(cluster, script, lambda: bool(client.nthreads())):
            yield client


@contextmanager
def _start(workers: int, host: str, security: Security) -> Iterator[Any]:
    # Each server also opens an HTTP port, which TLS does not cover. A worker's follows its host.
    options: dict[str, Any] = {"dashboard_address": f"{LOOPBACK}:0", "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, host=host, security=security, **options) as own,
        Client(own, set_as_default=False, security=security) as client,
    ):
        yield client


@contextmanager
def _existing(cluster: Cluster) -> Iterator[Any]:
    address = str(cluster.address)
    scheme = address.rpartition("://")[0] or dask.config.get("distributed.comm.default-scheme")
    encrypted = scheme == "tls"
    if encrypted and not dask.config.get("distributed.client.security-loader"):
        _check_certificates("client")
    if scheme == "tcp" and dask.config.get("distributed.comm.require-encryption"):
        raise InputError(
            f"{address}: the settings require encryption; give an address that starts with tls://"
        )
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # ours come next
            client = Client(cluster.address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        if isinstance(error, TypeError):  # it did answer, that it knows no such request
            check_scheduler(address)
        also = ", and check that one authority signed its certificate and yours" if encrypted else ""
        raise InputError(
            f"{address}: no Dask scheduler answers there ({first_line(error)}); "
            f"start one with `dask scheduler`, or correct the address{also}"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=dask.config.get(PATIENCE))
        except TimeoutError:
            raise InputError(
                f"{address}: the scheduler has no workers; start one with `dask worker {address}`"
            ) from None
        yield client


def _own_security() -> Security:
    """Given certificates but no `require-encryption`, Dask would silently start a plain cluster."""
    if not any(map(dask.config.get, ("distributed.comm.require-encryption", f"{_TLS}.scheduler.cert"))):
        return Security()
    _check_certificates("scheduler", "worker", "client")
    return Security(require_encryption=True)


def _check_certificates(*roles: str) -> None:
    def file(key: str) -> str:
        path = dask.config.get(f"{_TLS}.{key}", None)
        if not (isinstance(path, str) and Path(path).is_file()):
            found = "missing" if path is None else f'no file "{path}"'
            raise InputError(f"dask.{_TLS}.{key}: {found}; TLS needs the path of a PEM file here")
        return path

    if "\n" in str(dask.config.get(f"{_TLS}.ca-file")):  # Dask also takes the PEM text itself
        return
    context, place = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "ca-file"
    try:
        context.load_verify_locations(file(place))
        for place in roles:
            apart = dask.config.get(f"{_TLS}.{place}.key", None)
            context.load_cert_chain(file(f"{place}.cert"), apart and file(f"{place}.key"), password="")
    except OSError as error:
        cure = "a PEM certificate" + ("" if place == "ca-file" else " and its own key, with no passphrase")
        raise InputError(f"dask.{_TLS}.{place}: cannot be loaded ({error.strerror}); give {cure}") from None
