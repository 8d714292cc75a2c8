"""UTC instants as text. In the API an instant is a timezone-aware `datetime`."""

import re
from datetime import UTC, datetime, timedelta

from .errors import InputError

_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(?=$|[T ])(.*)")


def parse_utc(value: str | datetime) -> datetime:
    """Read an ISO 8601 or CCSDS day-of-year instant, to the microsecond. One without a zone is UTC."""
    if isinstance(value, str):
        text = re.sub(r"\s*(UTC|GMT|Z)$", "", value.strip().upper())
        try:
            if match := _DAY_OF_YEAR.fullmatch(text):
                day = datetime(int(match[1]), 1, 1) + timedelta(days=int(match[2]) - 1)
                if day.year != int(match[1]):
                    raise ValueError(text)
                text = day.date().isoformat() + match[3]
            value = datetime.fromisoformat(text)
        except (ValueError, OverflowError):
            raise InputError(f'"{value}" is not a UTC time; write it as 2026-05-30T12:00:00Z') from None
    return value.replace(tzinfo=UTC) if value.tzinfo is None else value.astimezone(UTC)


def format_utc(instant: datetime, timespec: str = "milliseconds") -> str:
    """Write an instant as ISO 8601 with a trailing Z."""
    return instant.astimezone(UTC).isoformat(timespec=timespec).replace("+00:00", "Z")
