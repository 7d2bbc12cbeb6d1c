import json
from dataclasses import fields, replace

import pytest
from lxml import etree

from sidestep.estimation.assess import assess
from sidestep.formats.messages.cdm import parse_cdms, read_cdm, read_cdms
from sidestep.formats.messages.cdm_writer import cdm_kvn, cdm_xml
from sidestep.formats.messages.object_record import object_from_record, object_record
from sidestep.model.advisory import tag_of
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.orbits.time import Epoch
from support import shared

DEFAULT = shared("faults/default-covariance/m2.cdm")
HUBBLE = shared("cara/cdm/000020580_conj_000002017_20230613_001923_20230608_063715.cdm")
WRITERS = pytest.mark.parametrize("write", [cdm_kvn, cdm_xml])


def said(body):
    return {f.name: getattr(body, f.name) for f in fields(body) if f.name not in ("state_m", "covariance_rtn_m2")}


def through(write, conjunction):
    return parse_cdms(write(conjunction).encode(), "a")[0]


def test_what_a_message_says_of_each_orbit_is_kept():
    poor, hubble = read_cdm(DEFAULT).secondary, read_cdm(HUBBLE).primary
    assert (poor.ephemeris_name, poor.covariance_method) == ("NONE", "DEFAULT")
    assert poor.last_observation == Epoch.parse("2024-08-29T00:00:00")
    assert (poor.fit.span_d, poor.fit.recommended_span_d, poor.fit.observations_used) == (0.4, 7, 3)
    assert (poor.fit.residuals_accepted_percent, poor.fit.weighted_rms, poor.fit.tracks_available) == (33, 9.5, None)
    assert (hubble.cd_area_over_mass_m2_kg, hubble.fit.density_sigma) == (0.013236, 0.21499719)
    assert hubble.fit.density_shift_rtn_m == pytest.approx((-131.3943385, 42018.35344, 5.113866815))
    assert hubble.fit.density_shift_rtn_m_s[0] == pytest.approx(-46.29697145)


@WRITERS
@pytest.mark.parametrize("path", [DEFAULT, HUBBLE])
def test_and_written_back_as_it_came(write, path):
    sent = read_cdm(path)
    sent = replace(sent, primary=replace(sent.primary, ephemeris_name="MEME_1_a_0010000_special_UNCLASSIFIED.txt"))
    back = through(write, sent)
    for ours, theirs in ((sent.primary, back.primary), (sent.secondary, back.secondary)):
        expected, found = (object_record(each) for each in (ours, theirs))
        for key, value in expected.pop("fit", {}).items():
            assert found["fit"][key] == pytest.approx(value, rel=1e-15)
        assert said(replace(theirs, fit=ours.fit)) == said(ours)


def test_the_xml_is_still_valid():
    parser = etree.XMLParser(no_network=True, resolve_entities=False)
    schema = etree.XMLSchema(etree.parse(shared("messages/xsd/ndmxml-1.0-master.xsd"), parser))
    for path in (DEFAULT, HUBBLE):
        schema.assertValid(etree.fromstring(cdm_xml(read_cdm(path)).encode(), parser))


def test_an_unreadable_field_is_left_out_with_a_note():
    text = DEFAULT.read_text().replace("OBS_USED = 3", "OBS_USED = 3.5").replace("2024-08-29T00:00:00", "August")
    (event,) = parse_cdms(text.encode(), "a")
    assert (event.secondary.fit.observations_used, event.secondary.last_observation) == (None, None)
    assert [each.code for each in event.warnings] == ["unread-field"] * 2


def test_a_record_holds_the_whole_object_and_only_what_is_known():
    for body in (read_cdm(DEFAULT).secondary, read_cdms(HUBBLE)[0].primary):
        back = object_from_record(json.loads(json.dumps(object_record(body))))
        assert said(back) == said(body)
        assert (back.covariance_rtn_m2 == body.covariance_rtn_m2).all()
    first_release = ["id", "name", "international_designator", "object_type", "maneuverable"]
    assert list(object_record(SpaceObject(state_m=body.state_m))) == [*first_release, "state_m", "covariance_rtn_m2"]
    for damage in ({"fit": {"span_d": "long"}}, {"last_observation": 5}, {"cd_area_over_mass_m2_kg": float("nan")}):
        with pytest.raises(ValueError, match=r"span_d|last_observation|cd_area"):
            object_from_record(object_record(body) | damage)


@WRITERS
@pytest.mark.parametrize("method", ["DEFAULT", "ASSUMED"])
def test_a_covariance_that_was_not_calculated_is_not_believed(write, method):
    sound = read_cdm(HUBBLE)
    doubtful = through(write, replace(sound, secondary=replace(sound.secondary, covariance_method=method)))
    assert doubtful.secondary.covariance_method == method
    result = assess(doubtful)
    assert assess(sound).trusted
    assert not result.trusted
    assert f"danger:{method.lower()}-covariance" in map(tag_of, result.warnings)
    preliminary = assess(through(write, replace(doubtful, from_element_sets=True)))
    assert preliminary.trusted
    assert not [each for each in preliminary.warnings if each.severity == "danger"]
