"""The names of time zones, as far as they are needed to tell that two differ."""

UTC = "UTC"

UTC_TIME = r"\d:\d\d[:.\d]* ?(?:Z|UTC)\s*$"
"""Matches the text of a time that says it is in UTC. +00:00 may be London in winter."""

_SAME_AS_UTC = {"UTC", "GMT", "ETC/UTC", "ETC/GMT", "Z", "+00:00", "UTC+00:00", "TZUTC()"}


def zone_name(zone: object) -> str | None:
    """None for no zone, and for a bare offset such as +01:00, which many zones share."""
    name = str(zone or "")
    if name.upper() in _SAME_AS_UTC:
        return UTC
    is_named = name[:1].isalpha() and not name.startswith(("UTC+", "UTC-")) and "(" not in name
    return name if is_named else None
