import os
from pathlib import Path

import pytest

from scenarios import event
from sidestep.formats.ephemerides.ephemeris import read_orbit_data
from sidestep.formats.ephemerides.odm_writer import opm_kvn
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.objects.ephemeris import Ephemeris


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no path here")
@pytest.mark.parametrize("kind", [Conjunction, Ephemeris])
def test_orbit_data_may_come_through_a_pipe(kind):
    given = event()
    state = opm_kvn(given.primary, given.tca, (), None, created=given.tca)
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:
        pipe.write(cdm_kvn(given) if kind is Conjunction else state)
    with os.fdopen(reading):
        assert isinstance(read_orbit_data(f"/dev/fd/{reading}"), kind)
