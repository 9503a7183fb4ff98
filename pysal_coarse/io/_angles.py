"""Degrees written with a hemisphere, or with minutes and seconds: 42°21'17.5"N."""

import re

_PART = r"\d+(?:[.,]\d+)?"
_MAGNITUDE = (
    rf"({_PART})\s*(?:[°º]\s*(?:({_PART})\s*['\u2032\u2019]\s*"
    rf"(?:({_PART})\s*(?:[\"\u2033\u201d]|''))?)?)?"
)
_ANGLE = re.compile(rf"([NSEW+-]?)\s*{_MAGNITUDE}\s*([NSEW]?)")
_PAIRS = [
    re.compile(rf"[(\[]?\s*{latitude_and_longitude}\s*[)\]]?")
    for latitude_and_longitude in (
        r"(?P<y>\d[^A-Z]*[NS])[\s,;/]*(?P<x>\d[^A-Z]*[EW])",
        r"(?P<x>\d[^A-Z]*[EW])[\s,;/]*(?P<y>\d[^A-Z]*[NS])",
        r"(?P<y>[NS][^A-Z]+?)[\s,;/]*(?P<x>[EW][^A-Z]+?)",
    )
]


def degrees(text: str) -> float | None:
    """Return decimal degrees, negative to the south and west, or None for other text."""
    found = _ANGLE.fullmatch(text.strip())
    if found is None or (found[1] and found[5]):
        return None
    whole, minutes, seconds = (float((found[i] or "0").replace(",", ".")) for i in (2, 3, 4))
    if minutes >= 60 or seconds > 60:  # rounding may give 60 seconds
        return None
    sign = -1 if (found[1] or found[5]) in ("S", "W", "-") else 1
    return sign * (whole + minutes / 60 + seconds / 3600)


def longitude_and_latitude(text: str) -> tuple[float, float] | None:
    """Read a pair whose hemispheres tell which is which, such as ``42.35° N, 71.10° W``."""
    for pattern in _PAIRS:
        # "12 N 3 W" is an address on a grid of streets.
        if (found := pattern.fullmatch(text.strip())) and re.search(r"[°º]|\.\d{3}", text):
            x, y = degrees(found["x"]), degrees(found["y"])
            return None if x is None or y is None else (x, y)
    return None
