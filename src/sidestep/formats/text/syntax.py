"""Telling KVN, XML, JSON and CSV apart by content, and reading the first two as one stream of entries."""

import re
from collections.abc import Container, Iterator
from typing import Literal, NamedTuple
from xml.parsers import expat

from sidestep.errors import InputError
from sidestep.formats.text.decoding import REFETCH, Text, quoted
from sidestep.formats.text.record import Entry

MAX_DEPTH = 32
HEAD_LENGTH = 2**16
"""Content must begin within this many characters; a title or a covering note may precede it."""

_OPENING = re.compile(
    r"^[ \t]*+(?:"
    r"(?P<html><!doctype\s+html|<html)"
    r"|(?P<xml><\?xml|<!doctype|<!--|<(?:\w+:)?(?:[cn]dm|o[cemp]m|schema)\b|<xml\b)"
    r"|(?P<json>\[\s*+(?:[{\[]|\]\s*+\Z)|\{\s*+[\"'}])"
    r"|(?P<kvn>CCSDS_\w{3}_VERS[ \t]*=|(?:TCA|EPOCH|OBJECT_NAME)[ \t]*=))",
    re.MULTILINE | re.IGNORECASE,
)
_KIND = re.compile(r"CCSDS_([A-Z]{3})_VERS|<(?:\w{1,20}:)?(cdm|o[cemp]m)\b", re.IGNORECASE)
_SCHEMA = re.compile(r"^[ \t]*+<(?:\w{1,20}:)?schema\s[^<>]{0,2000}XMLSchema", re.MULTILINE)
_KINDS = {
    "CDM": "a conjunction data message (CDM)",
    "OMM": "a set of mean elements (OMM)",
    "OEM": "an ephemeris (OEM)",
    "OCM": "an orbit comprehensive message (OCM)",
    "OPM": "a single state (OPM)",
}
_DECLARATION = re.compile(r"<\?xml\s[^<>]*>", re.IGNORECASE)
_MAX_TAG_LENGTH = 2**20


class Layout(NamedTuple):
    syntax: Literal["kvn", "xml", "json", "plain"]
    """"plain" is anything else, such as CSV or two-line elements."""
    start: int
    kind: str
    """The CCSDS message that the text declares, such as CDM, or empty."""


def layout_of(text: Text) -> Layout:
    head = text.content[:HEAD_LENGTH]
    opening = _OPENING.search(head)
    syntax = opening.lastgroup if opening else "plain"
    if syntax == "html":
        raise text.error("is a web page, not data", fix="The download may have failed or need a login")
    start = opening.start() if opening else 0
    if syntax == "xml" and _SCHEMA.search(head):
        raise text.error("is an XML schema, which describes messages and holds none", fix="Give the messages")
    kind = _KIND.search(head, start)
    return Layout(syntax, start, (kind[1] or kind[2]).upper() if kind else "")  # type: ignore[arg-type]


def wrong_kind(text: Text, layout: Layout, wanted: str, fix: str) -> InputError:
    """Build the error for a file of the wrong kind, naming what it holds instead."""
    if layout.kind:
        found = _KINDS.get(layout.kind, f"a CCSDS {layout.kind}")
    elif re.search(r"^1 [ \w]{5}.{50,70}\n2 ", text.content[:HEAD_LENGTH], re.MULTILINE):
        found = "a list of two-line element sets"
    else:
        found = wanted
    if wanted in found:
        first = text.content[:HEAD_LENGTH].strip().partition("\n")[0]
        return text.error(f"holds no {wanted}; it begins {quoted(first)}", fix=fix)
    return text.error(f"holds no {wanted}: it is {found}", fix=fix)


def entries_of(text: Text, layout: Layout) -> Iterator[Entry]:
    return _xml_entries(text, layout.start) if layout.syntax == "xml" else _kvn_entries(text)


def check_ending(entries: list[Entry], keys: Container[str], text: Text) -> None:
    """Refuse KVN that was cut short inside the value of one of `keys`, as its missing unit shows."""
    if len(entries) > 1 and "[" in entries[-2][1]:
        key, value, line = entries[-1]
        if key in keys and "[" not in value and text.content.endswith(value):
            fix = "It may be cut short: fetch it again"
            raise text.error(f"the file ends within {key}, before its unit", line, fix)


def _kvn_entries(text: Text) -> Iterator[Entry]:
    """Yield an entry for each KVN line. A line that is neither a comment nor `KEY = value` has an empty key."""
    for number, line in enumerate(text.lines(), 1):
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if key.startswith("COMMENT"):
            yield "COMMENT", line.strip()[7:].lstrip("_ \t"), number
        elif equals:
            yield key or "=", value.strip(), number
        elif key:
            yield "", key, number


def _xml_entries(text: Text, start: int) -> Iterator[Entry]:
    """Yield an entry for each XML element in order. An element that contains others has the key `<NAME>`.

    The text is parsed inside an element of our own. There no entity can be declared, so none is ever expanded, and
    several documents may follow one another. Namespace prefixes are dropped, whether bound or not.
    """
    body = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text.content[start:])
    reader = _XmlReader(text, text.content.count("\n", 0, start))
    reader.feed("<_>")
    for offset in range(0, len(body), HEAD_LENGTH):
        yield from reader.feed(body[offset : offset + HEAD_LENGTH])
    if reader.depth > 1:
        raise text.error("the XML ends before its elements are closed", fix="The file is cut short: fetch it again")
    yield from reader.feed("</_>", final=True)


class _XmlReader:
    def __init__(self, text: Text, lines_before: int) -> None:
        self.text, self.lines_before = text, lines_before
        self.depth = self.pending = 0
        self.open: tuple[str, str, int] | None = None
        self.pieces: list[str] = []
        self.entries: list[Entry] = []
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.pieces.append

    def feed(self, chunk: str, final: bool = False) -> list[Entry]:
        self.entries = []
        try:
            self.parser.Parse(chunk.encode("utf-8", "replace"), final)
        except expat.ExpatError as error:
            line = error.lineno + self.lines_before
            if re.search("<!(?:doctype|entity)", chunk, re.IGNORECASE):
                problem = "the XML has a DOCTYPE, which could declare entities and is never read"
                raise self.text.error(problem, line, "Remove it") from None
            problem = f"the XML is not well formed: {expat.ErrorString(error.code)}"
            raise self.text.error(problem, line, REFETCH) from None
        self.pending = 0 if self.entries else self.pending + len(chunk)
        if self.pending > _MAX_TAG_LENGTH:
            raise self.text.error("one XML element is longer than the limit of 1 MiB")
        return self.entries

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber + self.lines_before
        if self.depth > MAX_DEPTH:
            raise self.text.error(f"the XML is nested deeper than the limit of {MAX_DEPTH} levels", line)
        if self.open:
            self.entries.append((f"<{self.open[0]}>", "", self.open[2]))
        unit = next((value for key, value in attributes.items() if key.lower() in ("units", "unit")), "")
        self.open = (name.rpartition(":")[2].upper(), unit, line) if self.depth else None
        self.depth += 1
        self.pieces.clear()

    def _end(self, _name: str) -> None:
        self.depth -= 1
        if self.open:
            key, unit, line = self.open
            value = "".join(self.pieces).strip()
            self.entries.append((key, f"{value} [{unit}]" if unit else value, line))
            self.open = None
        self.pieces.clear()
