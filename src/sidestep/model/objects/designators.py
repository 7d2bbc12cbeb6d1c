"""Normalising the spelling of international designators."""

import re

_SPELLING = re.compile(r"((?:19|20)\d\d|\d\d)(?:[-_ ](\d{1,3})|(\d{3}))[-_ ]?([A-Z]{1,3})", re.ASCII)


def designator(text: str) -> str:
    """In the catalogue's form, or nothing.

    >>> [designator(text) for text in ("1998-067-A", "98067A", "1998-67a", "25544")]
    ['1998-067A', '1998-067A', '1998-067A', '']
    """
    if not (match := _SPELLING.fullmatch(text.strip().upper())):
        return ""
    year = int(match[1]) + (0 if len(match[1]) == 4 else 2000 if int(match[1]) < 57 else 1900)
    return f"{year}-{int(match[2] or match[3]):03d}{match[4]}"
