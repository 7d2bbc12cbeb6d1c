import pytest

import sidestep
from fleet_cases import message, write


def test_an_error_names_the_argument_in_python_and_the_flag_in_the_command(sidestep_cli, tmp_path):
    (path,) = write(tmp_path / "in", message(hbr_m=None))
    assert "--hbr-m 10" in sidestep_cli("assess", path).err
    with pytest.raises(sidestep.InputError, match=r"for example hbr_m=10, or a table with sizes"):
        sidestep.assess(sidestep.read_cdm(path))
    with pytest.raises(sidestep.InputError, match='return_to="orbit" or return_to="slot"'):
        sidestep.plan(message(), return_by="TCA+1d")
