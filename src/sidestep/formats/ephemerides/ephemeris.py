"""Reading an ephemeris in any supported format, which is recognised from the content."""

from collections.abc import Iterable

from sidestep.errors import InputError
from sidestep.formats.ephemerides import fixes, itc, sp3, stk
from sidestep.formats.ephemerides.ocm import read_ocm
from sidestep.formats.ephemerides.odm import read_oem, read_opm
from sidestep.formats.messages.cdm import single_cdm
from sidestep.formats.text.decoding import FilePath, Text, decode, read_text
from sidestep.formats.text.inputs import expand
from sidestep.formats.text.packing import Stamped
from sidestep.formats.text.syntax import HEAD_LENGTH, layout_of, wrong_kind
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.objects.ephemeris import Ephemeris, joined

_MESSAGES = {"OEM": read_oem, "OPM": read_opm, "OCM": read_ocm}
_QUICK_BYTES = 2**21  # Below this, the general reader finishes before Numba would have loaded.


def read_ephemeris(path: FilePath | Iterable[FilePath]) -> Ephemeris:
    """Read an OEM, OPM or OCM (KVN or XML), modified ITC, SP3, STK's .e or GNSS fixes as CSV, onto EME2000 axes.

    Several files of one object, or a folder or a zip of them, are merged. Where they overlap, the newer is used.
    """
    ephemerides = [_single(ephemerides_in(Stamped.of(file), whole=True)) for file in expand(path)]
    if not ephemerides:
        raise InputError("no ephemeris was given")
    if len(ephemerides) > 1:
        from sidestep.model.objects.identity import require_one_object

        require_one_object(ephemerides)
    return joined(ephemerides)


def read_orbit_data(path: FilePath) -> Ephemeris | Conjunction:
    """Read a file as one conjunction message if it is one, and else as an ephemeris in any supported format."""
    text = read_text(path)
    layout = layout_of(text)
    is_message = layout.kind == "CDM" or (not layout.kind and "TCA" in text.content[:10000].upper())
    return single_cdm(text) if is_message else ephemeris_of(text)


def ephemeris_of(text: Text) -> Ephemeris:
    return _single(_parsed(text))


def _single(ephemerides: list[Ephemeris]) -> Ephemeris:
    first, *others = ephemerides
    if others:
        problem = f"holds {len(others) + 1} satellites ({first.name}, {others[0].name}, ...), where one is needed"
        raise InputError(problem, source=first.file, fix="Give that satellite in a file of its own")
    return first


def ephemerides_in(file: Stamped, *, whole: bool) -> list[Ephemeris]:
    """Read every ephemeris in a file. Unless `whole`, covariances may be left in the file until they are needed."""
    data = file.read()
    if not whole or len(data) > _QUICK_BYTES:
        from sidestep.formats.ephemerides.quick import quick_ephemeris

        if found := quick_ephemeris(data, file, whole=whole):
            return [found]
    return _parsed(decode(data, file.source))


def _parsed(text: Text) -> list[Ephemeris]:
    """Parse a text with the reader for its format. Only SP3 can give more than one ephemeris."""
    layout = layout_of(text)
    if layout.syntax in ("kvn", "xml") and layout.kind in _MESSAGES:
        return [_MESSAGES[layout.kind](text, layout)]
    if sp3.OPENING.search(text.content, 0, HEAD_LENGTH):
        return sp3.read_sp3(text)
    for mark, read in ((stk.OPENING, stk.read_stk), (itc.STATE_LINE, itc.read_itc)):
        if not layout.kind and mark.search(text.content, 0, HEAD_LENGTH):
            return [read(text)]
    if not layout.kind and fixes.has_fixes(text):
        return [fixes.read_fixes(text)]
    fix = f"Give an OEM, OPM or OCM with its CCSDS version line, modified ITC, SP3, STK's .e, or {fixes.FORM}"
    raise wrong_kind(text, layout, "ephemeris", fix)
