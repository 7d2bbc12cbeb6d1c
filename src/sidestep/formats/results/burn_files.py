"""Files that list a satellite's burns: a plan's JSON, or an OPM of the operator's own."""

import math
from collections.abc import Iterable

from sidestep.errors import InputError, argument
from sidestep.formats.ephemerides.opm_burns import OwnBurns, opm_burns_of
from sidestep.formats.results.plan_file import MAX_PLAN_BYTES, read_plan
from sidestep.formats.text.decoding import FilePath, read_text
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.conjunctions.events import spelling
from sidestep.model.manoeuvres.ledger import Ledger, among
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.orbits.time import Epoch


def read_burns(path: FilePath) -> Plan | OwnBurns:
    """Read a plan's JSON or an OPM, whichever the file is."""
    text = read_text(path, max_bytes=MAX_PLAN_BYTES)
    return read_plan(path) if text.content.lstrip().startswith(("{", "[")) else opm_burns_of(text)


def burns_for(satellite: SpaceObject, paths: Iterable[FilePath]) -> Ledger:
    """Read a satellite's burns from several files. A later plan replaces an earlier one's burns that have not begun."""
    own = {spelling(name) for name in (satellite.id, satellite.name, satellite.international_designator) if name}
    plans, burns = [], list[Burn]()
    for path in paths:
        given = read_burns(path)
        if isinstance(given, Plan):
            plans.append(given)
        ours = given.conjunctions[0].before.primary if isinstance(given, Plan) else None
        names = given.names if isinstance(given, OwnBurns) else [ours.identity] if ours else []
        if not own & {*map(spelling, names)} and not (ours and ours.identity == satellite.identity):
            problem = f"these burns are for {' or '.join(names) or 'a satellite with no name'}, not {satellite.label}"
            raise InputError(problem, source=str(path), fix=f"Check the file, and {argument('primary')}")
        burns += given.burns if isinstance(given, OwnBurns) else (*given.displaced_by, *given.fixed_burns)
    plans.sort(key=lambda plan: plan.earliest)
    for plan, later in zip(plans, [*plans[1:], None], strict=False):
        burns += (burn for burn in plan.actions if later is None or burn.start < later.earliest)
    # A plan repeats the operator's burns, with their times rounded.
    distinct = [burn for count, burn in enumerate(burns) if not among(burn, burns[:count])]
    return Ledger.of(distinct, Epoch(-math.inf), {burn: plan.made for plan in plans for burn in plan.actions})
