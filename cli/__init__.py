"""The `abortsafe` command: parse arguments, call one function, print."""

from .run import main

__all__ = ["main"]
