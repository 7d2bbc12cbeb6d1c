"""Reading an ephemeris, whose form is told by its content."""

from collections.abc import Iterable

from sidestep.formats.ephemerides import fixes
from sidestep.formats.ephemerides.itc import is_itc, read_itc
from sidestep.formats.ephemerides.ocm import read_ocm
from sidestep.formats.ephemerides.odm import read_oem, read_opm
from sidestep.formats.ephemerides.sp3 import is_sp3, read_sp3
from sidestep.formats.ephemerides.stk import is_stk, read_stk
from sidestep.formats.text.decoding import FilePath, Text, decode
from sidestep.formats.text.inputs import expand
from sidestep.formats.text.packing import Stamped
from sidestep.formats.text.syntax import layout_of, wrong_kind
from sidestep.model.errors import InputError
from sidestep.model.objects.ephemeris import Ephemeris, joined

_MESSAGES = {"OEM": read_oem, "OPM": read_opm, "OCM": read_ocm}
_QUICK_BYTES = 2**21  # Below this, one file is read carefully in less time than Numba takes to load.


def read_ephemeris(path: FilePath | Iterable[FilePath]) -> Ephemeris:
    """An OEM, OPM or OCM (KVN or XML), modified ITC, SP3, STK's .e or GNSS fixes as CSV, on EME2000 axes.

    Several files of one object, or a folder or a zip of them, give one trajectory in which the newer takes over.
    """
    return trajectory_of([_single(ephemerides_in(Stamped.of(file), whole=True)) for file in expand(path)])


def trajectory_of(ephemerides: list[Ephemeris]) -> Ephemeris:
    """One from several, which must be of one object."""
    if not ephemerides:
        raise InputError("no ephemeris was given")
    if len(ephemerides) > 1:
        from sidestep.model.objects.identity import require_one_object

        require_one_object(ephemerides)
    return joined(ephemerides)


def ephemeris_of(text: Text) -> Ephemeris:
    return _single(ephemerides_of(text))


def _single(ephemerides: list[Ephemeris]) -> Ephemeris:
    first, *others = ephemerides
    if others:
        problem = f"holds {len(others) + 1} satellites ({first.name}, {others[0].name}, ...), where one is needed"
        raise InputError(problem, source=first.file, fix="Give that satellite in a file of its own")
    return first


def ephemerides_in(file: Stamped, *, whole: bool) -> list[Ephemeris]:
    """Unless `whole`, covariances may be left in the file."""
    data = file.read()
    if not whole or len(data) > _QUICK_BYTES:
        from sidestep.formats.ephemerides.quick import quick_ephemeris

        if found := quick_ephemeris(data, file, whole=whole):
            return [found]
    return ephemerides_of(decode(data, file.source))


def ephemerides_of(text: Text) -> list[Ephemeris]:
    """Only SP3 may hold more than one."""
    layout = layout_of(text)
    if layout.syntax in ("kvn", "xml") and layout.kind in _MESSAGES:
        return [_MESSAGES[layout.kind](text, layout)]
    if is_sp3(text):
        return read_sp3(text)
    for holds, read in ((is_stk, read_stk), (is_itc, read_itc), (fixes.has_fixes, fixes.read_fixes)):
        if not layout.kind and holds(text):
            return [read(text)]
    fix = f"Give an OEM, OPM or OCM with its CCSDS version line, modified ITC, SP3, STK's .e, or {fixes.FORM}"
    raise wrong_kind(text, layout, "ephemeris", fix)
