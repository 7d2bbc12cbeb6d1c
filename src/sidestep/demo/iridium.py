"""The demonstration: the collision of Iridium 33 and Cosmos 2251 on 10 February 2009.

States and sigmas are those of Bai, Chen and Tang, Advances in Space Research 52, 1078-1096 (2013), as secondary
sources quote them. The 10 m radius is the one that reproduces their probability.
"""

import numpy as np

from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.model.advisory import note
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.manoeuvres.spacecraft import Spacecraft, Thruster
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

SPACECRAFT = Spacecraft(
    name="assumed, not Iridium's own figures", mass_kg=560.0, thruster=Thruster(thrust_n=1.0, isp_s=220.0)
)


def input_files() -> dict[str, str]:
    """Return the demonstration's message and spacecraft file as texts by file name, to try other commands on."""
    engine = SPACECRAFT.required_thruster
    settings = f'name = "{SPACECRAFT.name}"\nmass_kg = {SPACECRAFT.mass_kg:g}\n\n'
    settings += f"[thruster]\nthrust_n = {engine.thrust_n:g}\nisp_s = {engine.isp_s:g}\n"
    return {"message.cdm": cdm_kvn(iridium_cosmos()), "spacecraft.toml": settings}


def iridium_cosmos() -> Conjunction:
    """Build the conjunction, with Iridium 33 as the primary, as if a message had come a day ahead."""
    tca = Epoch.parse("2009-02-10T16:55:59.8")
    iridium = SpaceObject(
        id="24946",
        name="IRIDIUM 33",
        international_designator="1997-051C",
        state_m=1e3 * np.array([-1457.532155, 1588.932671, 6814.316188, 3.578705, -6.172896, 2.200215]),
        covariance_rtn_m2=np.diag(np.square([36.3234, 410.2069, 34.1134])),
    )
    cosmos = SpaceObject(
        id="22675",
        name="COSMOS 2251",
        international_designator="1993-036A",
        state_m=1e3 * np.array([-1457.273246, 1589.568484, 6814.189959, -7.001731, -2.439512, -0.926209]),
        covariance_rtn_m2=np.diag(np.square([23.1207, 206.1885, 71.9775])),
    )
    return Conjunction(
        tca=tca,
        primary=iridium,
        secondary=cosmos,
        hbr_m=10.0,
        hbr_source="inferred from the published probability",
        created=tca - DAY_S,
        file="demo",
        warnings=(note("demo", "The spacecraft (560 kg, 1 N, Isp 220 s) and the day of notice are assumed."),),
    )
