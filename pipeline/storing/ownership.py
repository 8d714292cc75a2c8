"""Whose work a stopped build is, and who is building now."""

import os
import socket
from typing import NamedTuple


class Owner(NamedTuple):
    """Two builds with the same owner compute the same blocks, so one may go on from the other's."""

    release: str
    fingerprint: str

    def describe(self, other: "Owner") -> str:
        """End the phrase "a stopped build" for the work of another owner."""
        whose = (
            f"by abortsafe {other.release}, and this is {self.release}"
            if other.release != self.release
            else "of another scenario, or of this one before its files were edited"
        )
        return f"{whose}; add --restart to discard that work, or choose another path"


def this_process() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"
