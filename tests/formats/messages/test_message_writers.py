import math
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given, strategies as st
from lxml import etree

from message_samples import kvn, sections
from sidestep.formats.ephemerides.ephemeris import read_ephemeris
from sidestep.formats.ephemerides.odm_writer import oem_kvn, opm_kvn
from sidestep.formats.messages.cdm import parse_cdms, read_cdm
from sidestep.formats.messages.cdm_writer import cdm_kvn, cdm_xml
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.manoeuvres.plan import Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft, Thruster
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.orbits.time import Epoch
from support import shared

WRITERS = pytest.mark.parametrize("write", [cdm_kvn, cdm_xml])
(SAMPLE,) = parse_cdms(kvn(*sections()).encode(), "sample")
NOW = SAMPLE.created
AWKWARD = replace(
    SAMPLE,
    primary=replace(SAMPLE.primary, name="<b>Ørsted</b> & [red]\nX = 1", id="", object_type="TBA", maneuverable=None),
    created=None,
    message_id="",
    originator="",
    from_element_sets=True,
    warnings=("A long warning. " * 40 + "End.", "Short."),
)

epochs = st.integers(0, 10**15).map(lambda microseconds: Epoch(microseconds / 1e6))
names = st.from_regex(r"[A-Z0-9][A-Z0-9 ()<>&=/'-]{0,20}[A-Z0-9)]", fullmatch=True)
seeds = st.integers(0, 2**32)


def random_states(rng, count):
    directions = rng.normal(size=(count, 2, 3))
    sizes = np.stack([rng.uniform(6.6e6, 5e7, count), rng.uniform(1e3, 1e4, count)], axis=1)
    return (directions * (sizes / np.linalg.norm(directions, axis=2))[..., None]).reshape(count, 6)


def random_covariances(rng, count):
    roots = rng.normal(size=(count, 6, 6)) * 10 ** rng.uniform(-4, 4, (count, 6, 1))
    return roots @ roots.transpose(0, 2, 1)


@WRITERS
@given(seeds, epochs, names, st.none() | st.floats(0.01, 500), st.floats(0, 1), st.booleans())
def test_a_cdm_survives_a_round_trip(write, seed, tca, name, hbr_m, pc, preliminary):
    rng = np.random.default_rng(seed)
    pair = [
        SpaceObject(state_m=state, covariance_rtn_m2=covariance, name=name, id=str(rng.integers(10**9)))
        for state, covariance in zip(random_states(rng, 2), random_covariances(rng, 2), strict=True)
    ]
    sent = Conjunction(tca=tca, primary=pair[0], secondary=pair[1], from_element_sets=preliminary).with_radius(hbr_m)
    (back,) = parse_cdms(write(sent, pc=pc).encode(), "a")
    assert back.tca - tca == pytest.approx(0, abs=1e-6)
    assert (back.hbr_m, back.hbr_source, back.from_element_sets) == (hbr_m, sent.hbr_source, preliminary)
    assert (back.provider_pc, back.warnings) == (pytest.approx(pc, rel=1e-15), ())
    for ours, theirs in zip(pair, (back.primary, back.secondary), strict=True):
        assert (theirs.id, theirs.name) == (ours.id, name)
        np.testing.assert_allclose(theirs.state_m, ours.state_m, rtol=2e-15)
        np.testing.assert_allclose(theirs.covariance_rtn_m2, ours.covariance_rtn_m2, rtol=2e-15)


@WRITERS
def test_warnings_survive_and_names_stay_text(write):
    (back,) = parse_cdms(write(AWKWARD, comments=["one\nTCA = 0"]).encode(), "a")
    assert back.warnings == AWKWARD.warnings
    assert back.primary.name.endswith("rsted</b> & [red] X = 1")
    assert (back.primary.id, back.tca) == ("", AWKWARD.tca)


def test_kvn_is_ascii_in_short_lines():
    text = cdm_kvn(AWKWARD, comments=["é" * 1000])
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 254


@pytest.mark.parametrize("conjunction", [SAMPLE, AWKWARD])
def test_xml_is_valid_against_the_ccsds_schema(conjunction):
    parser = etree.XMLParser(no_network=True, resolve_entities=False)
    schema = etree.XMLSchema(etree.parse(shared("messages/xsd/ndmxml-1.0-master.xsd"), parser))
    schema.assertValid(etree.fromstring(cdm_xml(conjunction, pc=1e-5, pc_method="X", comments=["a"]).encode(), parser))


@WRITERS
@pytest.mark.parametrize("conjunction", [SAMPLE, AWKWARD])
def test_another_reader_takes_the_cdm(write, conjunction):
    body = ccsds_ndm.Cdm.from_str(write(conjunction, pc=2e-5, pc_method="FOSTER-1992", comments=["a"])).body
    assert body.relative_metadata_data.collision_probability == 2e-5
    assert body.segments[1].data.state_vector.x == pytest.approx(7000.3)
    assert body.segments[1].data.covariance_matrix.ct_t == 201


def test_the_relative_state_is_the_providers():
    text = cdm_kvn(read_cdm(shared("messages/cdm/orekit_ION_SCV8_vs_STARLINK_1233.txt")))
    ours = [float(line.split()[2]) for line in text.splitlines() if line.startswith(("RELATIVE_P", "RELATIVE_V"))]
    assert ours == pytest.approx([-21.3, -15.2, -49.3, 1.9, -13954.8, 4100.4], abs=0.11)


def made_up_ephemeris(seed, start, name):
    rng, segments = np.random.default_rng(seed), []
    for offset_s in (0, 600):
        times = start.tai_s + offset_s + np.linspace(0, 600, 4)
        covariance = {"covariance_tai_s": times[::2], "covariances_rtn_m2": random_covariances(rng, 2)}
        span = {"start": Epoch(times[0]), "stop": Epoch(times[-1])}
        segments.append(
            Segment(tai_s=times, states_m=random_states(rng, 4), **span, **({} if offset_s else covariance))
        )
    return Ephemeris(segments=tuple(segments), id="25544", name=name)


@given(seeds, epochs, names)
def test_an_oem_survives_a_round_trip(tmp_path_factory, seed, start, name):
    sent, path = made_up_ephemeris(seed, start, name), tmp_path_factory.getbasetemp() / "round.oem"
    path.write_text(oem_kvn(sent, created=NOW, international_designator="1998-067A"))
    back = read_ephemeris(path)
    assert (back.id, back.name, back.warnings) == ("25544", name, ())
    for ours, theirs in zip(sent.segments, back.segments, strict=True):
        np.testing.assert_allclose(theirs.tai_s, ours.tai_s, rtol=0, atol=1e-6)
        np.testing.assert_allclose(theirs.states_m, ours.states_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(back.segments[0].covariances_rtn_m2, sent.segments[0].covariances_rtn_m2, rtol=2e-15)


def test_another_reader_takes_the_oem():
    sent = made_up_ephemeris(1, NOW, "")
    first, second = ccsds_ndm.Oem.from_str(oem_kvn(sent, created=NOW, comments=["a " * 300])).segments
    assert second.data.state_vector[3].z_dot == pytest.approx(sent.segments[1].states_m[3, 5] / 1e3)
    assert first.data.covariance_matrix[1].cy_x == pytest.approx(sent.segments[0].covariances_rtn_m2[1, 1, 0] / 1e6)


@pytest.mark.parametrize("spacecraft", [None, Spacecraft(mass_kg=100, thruster=Thruster(thrust_n=1, isp_s=200))])
@pytest.mark.parametrize("durations_s", [(), (0,), (250.5, 0)])
def test_the_opm_is_read_back(saved, spacecraft, durations_s):
    burns = [Burn(start=NOW + 600 * i, duration_s=d, delta_v_rtn_m_s=(3, -4, 0)) for i, d in enumerate(durations_s)]
    text = opm_kvn(SAMPLE.primary, NOW, burns, spacecraft, created=NOW, comments=["a"])
    manoeuvres = ccsds_ndm.Opm.from_str(text).segment.data.maneuver_parameters
    assert [(m.man_duration, m.man_dv_1, m.man_dv_2) for m in manoeuvres] == [(d, 0.003, -0.004) for d in durations_s]
    mass_kg, exhaust_m_s = (100, 200 * 9.80665) if spacecraft else (1000, 2305.35)
    spent_kg = mass_kg * (1 - math.exp(-5 * len(burns) / exhaust_m_s))
    assert all(m.man_delta_mass < 0 for m in manoeuvres)
    assert ("are assumed, for 1000 kg" in text) == bool(burns and not spacecraft)
    assert sum(m.man_delta_mass for m in manoeuvres) == pytest.approx(-spent_kg)
    back = read_ephemeris(saved(text))
    assert (back.id, back.start) == ("11", NOW)
    np.testing.assert_allclose(back.segments[0].states_m[0], SAMPLE.primary.state_m, rtol=2e-15)
