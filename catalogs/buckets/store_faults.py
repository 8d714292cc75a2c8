"""Say in one line what an object store refused or failed to do."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from ...base import InputError

_BAD_KEYS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken")
_WRONG_REGION = ("PermanentRedirect", "AuthorizationHeaderMalformed", "IllegalLocationConstraintException")
_KEY_NAMES = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
_first_user: dict[str, int] = {}  # the process that started obstore's threads, which a fork does not copy


class StoreFailure(OSError):
    """The store, the network or the disk failed. It says nothing of the catalog; a later call may work."""


class StoreRefusal(InputError):
    """The bucket, the keys or a setting will not do. It says nothing of the catalog."""


class _Remote(Protocol):
    @property
    def bucket(self) -> str: ...
    @property
    def endpoint(self) -> str | None: ...


@contextmanager
def naming_store_faults(address: _Remote) -> Iterator[None]:
    """Turn obstore's errors into a `StoreRefusal` or a `StoreFailure` that names `address` and the cure.

    The answers that a caller asks for pass as they are: `FileNotFoundError` for a key that the bucket lacks,
    and `AlreadyExistsError` or `PreconditionError` for a conditional write that lost.
    """
    if _first_user.setdefault("pid", os.getpid()) != os.getpid():
        raise StoreRefusal(
            f"{address}: this process was forked from one that had used an object store, and would hang; "
            'start it with multiprocessing.get_context("spawn")'
        )
    try:
        yield
    except Exception as error:
        text = str(error)
        if isinstance(error, FileNotFoundError):
            if "<Code>NoSuchBucket<" not in text:
                raise
        elif not type(error).__module__.startswith("obstore") or type(error).__name__ in (
            "AlreadyExistsError",
            "PreconditionError",
        ):
            raise
        raise _fault(address, text) from error


def _fault(address: _Remote, text: str) -> Exception:
    """obstore has one class for most faults, and tells them apart only in its text."""
    said, _, detail = text.partition("\n\nDebug source:")
    server = address.endpoint or "Amazon S3"
    code, status = _first(r"<Code>(\w+)<", said), _first(r"status code: (\d+)", said)
    answer = " ".join(filter(None, (status, code)))
    if re.search(r"Missing (SecretAccessKey|AccessKeyId)|/latest/(api/token|meta-data)", said):
        return StoreRefusal(
            f"{address}: no keys for the object store; set {_KEY_NAMES}, "
            "or AWS_SKIP_SIGNATURE=true for a public bucket"
        )
    if found := re.search(r'Config error: failed to parse "(.*)" as (\w+)', said, re.DOTALL):
        names = [name for name, value in os.environ.items() if name.startswith("AWS_") and value == found[1]]
        wanted = "true or false" if found[2] == "boolean" else f"a {found[2]}"
        return StoreRefusal(
            f"{' or '.join(names) or address}: found {found[1]!r}; give {wanted}, or unset it"
        )
    if code == "NoSuchBucket":
        return StoreRefusal(
            f'{address}: {server} has no bucket "{address.bucket}"; check its name and AWS_ENDPOINT_URL, '
            "or make the bucket"
        )
    if code in _WRONG_REGION or "BareRedirect" in detail:
        return StoreRefusal(f"{address}: the bucket is in another region; name that in AWS_REGION")
    if code in _BAD_KEYS or status == "401":
        return StoreRefusal(f"{address}: {server} rejects the keys ({answer}); renew {_KEY_NAMES}")
    if code == "RequestTimeTooSkewed":
        return StoreRefusal(f"{address}: {server} finds this machine's clock wrong ({answer}); set the clock")
    if status == "403" and is_set("AWS_SKIP_SIGNATURE"):
        return StoreRefusal(
            f"{address}: {server} denies access without keys ({answer}); "
            f"unset AWS_SKIP_SIGNATURE, and set {_KEY_NAMES}"
        )
    if status == "403":
        act = "read and list" if re.search(r"performing (GET|HEAD)", said) else "write"
        return StoreRefusal(
            f"{address}: {server} denies access ({answer}); set {_KEY_NAMES} to keys that may {act} there"
        )
    if status:
        cure = "try again later" if status[0] == "5" or status in ("408", "429") else "check AWS_ENDPOINT_URL"
        return StoreFailure(f"{address}: {server} answered {answer}; {cure}")
    if "InvalidCertificate" in detail:
        return StoreRefusal(
            f"{address}: the certificate of {server} is not trusted; check the host's name, "
            "or give the file of its authority in SSL_CERT_FILE"
        )
    if "HTTP error" in said:
        reasons = re.findall(r'(?:message|error): "([^"]+)"|(Timed?[Oo]ut)', detail)
        reason = f" ({''.join(reasons[-1])})" if reasons else ""
        return StoreFailure(
            f"{address}: no whole answer from {server}{reason}; check the network and AWS_ENDPOINT_URL"
        )
    return StoreFailure(f"{address}: {server} failed: {said.splitlines()[0] if said else 'no reason given'}")


def is_set(name: str) -> bool:
    return os.environ.get(name, "").lower() in ("1", "true", "on", "yes", "y")


def _first(pattern: str, text: str) -> str:
    return found[1] if (found := re.search(pattern, text)) else ""
