"""Giving each stored message its probability."""

from collections.abc import Sequence

from sidestep.fleet.run.setup import Setup
from sidestep.fleet.store import messages
from sidestep.fleet.store.events import Message
from sidestep.fleet.store.store import Record, Store
from sidestep.model.advisory import warning_fields
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import Series
from sidestep.model.errors import SidestepError
from sidestep.model.progress import Progress
from sidestep.risk.estimate import check_method, final_estimate
from sidestep.risk.short_encounter.encounter import closest_approach, encounter_plane

_MESSAGES_A_COMMIT = 1000
_NEEDS_RADIUS = (
    "The message gives no hard-body radius, which the probability needs. Pass --hbr-m or --sizes, or set "
    "assumed_hbr_m in the "
    "policy."
)


def assess_messages(store: Store, pending: Sequence[tuple[Message, str]], setup: Setup, progress: Progress) -> None:
    """Each comes with the identity of our satellite in it."""
    check_method(setup.pc_method)
    progress(0, len(pending))
    for done, (message, satellite) in enumerate(pending, 1):
        conjunction = setup.sized(messages.load(store, message, satellite))
        store.add_assessment(setup.assessment_settings, message.key, _assessment(conjunction, setup.pc_method))
        if done % _MESSAGES_A_COMMIT == 0:
            store.commit()
        progress(done, len(pending))
    store.commit()


def _assessment(conjunction: Conjunction, pc_method: str) -> Record:
    """A message that cannot give a probability says why, as its `problem`."""
    record: Record = {
        "file": conjunction.file,
        "message_id": conjunction.message_id,
        "source": str(Series.of(conjunction)),
        "hbr_m": conjunction.hbr_m,
        "hbr_source": conjunction.hbr_source,
        "provider_pc": conjunction.provider_pc,
        "miss_m": closest_approach(conjunction)[1],
        "sigma_m": encounter_plane(conjunction).sigma_m.tolist(),
        "pc": None,
        "pc_method": None,
        "trusted": False,
        "problem": _NEEDS_RADIUS,
        **warning_fields(conjunction.warnings),
    }
    if conjunction.hbr_m is None:
        return record
    try:
        estimate = final_estimate(conjunction, pc_method)
    except (SidestepError, ArithmeticError, ValueError) as error:
        return record | {"problem": f"No probability could be found: {error}"}
    return record | {
        "pc": estimate.pc,
        "pc_method": estimate.method,
        "trusted": estimate.trusted,
        "problem": None,
        **warning_fields([*conjunction.warnings, *estimate.warnings]),
    }
