import pytest

from sidestep.errors import InputError
from sidestep.formats.settings.spacecraft import read_spacecraft
from sidestep.model.manoeuvres.spacecraft import Spacecraft, Thruster

SMALLEST = "mass_kg = 2000\n[thruster]\nthrust_n = 180\nisp_s = 300\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "craft.toml").write_text(text, encoding="utf-8")
        return read_spacecraft(tmp_path / "craft.toml")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        SMALLEST,
        "version = 1\n" + SMALLEST,
        SMALLEST.upper(),
        SMALLEST.replace("2000", '"2000"'),
        "Our satellite, flight model 2\n\n" + SMALLEST,
        SMALLEST + "directions = \u201cFree\u201d\n",
        SMALLEST + 'class = "electric"\n',
    ],
)
def test_the_smallest_file_as_people_type_it(read, text):
    assert read(text) == Spacecraft(mass_kg=2000, thruster=Thruster(thrust_n=180, isp_s=300))


def test_every_key(read):
    limits = {"min_burn_s": 1, "max_burn_s": 60, "impulse_quantum_n_s": 0.5, "rest_s": 30, "slew_s": 90}
    limits |= {"magnitude_error": 0.02, "pointing_error_deg": 1.5}
    text = 'name = "A"\npropellant_kg = 12\n' + SMALLEST + "".join(f"{k} = {v}\n" for k, v in limits.items())
    craft = read(text + 'directions = "fixed"\nfixed_direction_rtn = [0, -1, 0]\nsteered = false\n')
    assert (craft.name, craft.propellant_kg) == ("A", 12)
    assert craft.thruster == Thruster(
        thrust_n=180, isp_s=300, directions="fixed", fixed_direction_rtn=(0, -1, 0), steered=False, **limits
    )


@pytest.mark.parametrize(
    ("name", "exhaust_m_s"),
    [("cold gas", 716.13), ("Cold_Gas", 716.13), ("MEMS array", 110), ("mono-propellant", 2305.35), ("solid", 2982.24)],
)
def test_a_class_supplies_what_is_not_given(read, name, exhaust_m_s):
    """Exhaust speeds of Gavigan, DRDC Ottawa TM 2013-113, Table 3."""
    thruster = read(f'mass_kg = 4\n[thruster]\nclass = "{name}"\nthrust_n = 0.3\n').thruster
    assert (thruster.thrust_n, thruster.exhaust_speed_m_s) == pytest.approx((0.3, exhaust_m_s))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALLEST + "max_brun_s = 5", "line 5: thruster.max_brun_s is not a known key. The nearest key is max_burn_s"),
        (SMALLEST.replace("isp_s", "isp"), "line 4: .*nearest key is isp_s"),
        (SMALLEST + "clas = 'solid'", "nearest key is class"),
        (SMALLEST + "propellant_kg = 5", "line 5: .*belongs at the top"),
        ("rest_s = 5\n" + SMALLEST, r"line 1: .*belongs under \[thruster\]"),
        ("propellant_kg 5\n" + SMALLEST, "line 1: .*not valid TOML"),
        (SMALLEST.replace("isp_s = 300", ""), "thruster.isp_s is missing. Add it, or give class"),
        ("mass_kg = 3\npropellant_kg = 1", "thruster is missing"),
        (SMALLEST.replace("180", "-1"), "line 3: thrust_n must be above zero"),
        (SMALLEST.replace("180", "nan"), "line 3: thruster.thrust_n is nan"),
        (SMALLEST.replace("180", "true"), "line 3: thruster.thrust_n is wrong: expected a number"),
        (SMALLEST.replace("180", "1,5"), "line 3: .*decimal point"),
        (SMALLEST.replace("180", '"1,500"'), "line 3: .*has a comma"),
        (SMALLEST.replace("180", "180 N"), "line 3: .*no unit"),
        (SMALLEST + "directions = 'up'", "line 5: .*Choose one of .*along-track"),
        (SMALLEST + "class = 'warp'", "line 5: thruster.class is 'warp'. Choose one of cold-gas"),
        (SMALLEST + "ISP_S = 200", "isp_s is given twice"),
        ("version = 2\nfuture = 1\n" + SMALLEST, "line 1: is version 2 .* reads version 1. Upgrade"),
        ("version = 'one'\n" + SMALLEST, "Write version = 1"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message) as raised:
        read(text)
    assert "craft.toml" in str(raised.value)
