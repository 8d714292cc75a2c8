"""The one error that users' mistakes raise."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure; the command exits with status 2."""


def suggest(found: str, known: Iterable[str]) -> str:
    """Return the cure for an unknown name: the nearest known one, or else a list to choose from."""
    names = list(known)
    by_fold = {name.casefold(): name for name in names}
    close = get_close_matches(found.casefold(), by_fold, n=1, cutoff=0.7)
    if close:
        return f'did you mean "{by_fold[close[0]]}"?'
    more = f" and {len(names) - 16} more" if len(names) > 16 else ""
    return f"choose from {', '.join(names[:16])}{more}"
