"""A satellite's orbit from whichever kind of file holds it."""

from sidestep.formats.ephemerides.ephemeris import ephemeris_of
from sidestep.formats.messages.cdm import single_cdm
from sidestep.formats.text.decoding import FilePath, read_text
from sidestep.formats.text.syntax import layout_of
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.objects.ephemeris import Ephemeris


def read_orbit_data(path: FilePath) -> Ephemeris | Conjunction:
    """An ephemeris in any form that is read, or one conjunction message."""
    text = read_text(path)
    layout = layout_of(text)
    is_message = layout.kind == "CDM" or (not layout.kind and "TCA" in text.content[:10000].upper())
    return single_cdm(text) if is_message else ephemeris_of(text)
