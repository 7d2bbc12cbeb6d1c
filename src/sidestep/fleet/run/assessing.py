"""Compute and store the collision probability of each new message."""

import logging
from collections.abc import Sequence

from msgspec import structs

from sidestep.errors import SidestepError
from sidestep.fleet.run.records import MessageRisk
from sidestep.fleet.run.request import RunSettings
from sidestep.fleet.store import messages
from sidestep.fleet.store.events import Message
from sidestep.fleet.store.store import Store
from sidestep.model.advisory import warning_fields
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import Series
from sidestep.model.progress import Progress
from sidestep.risk.estimate import check_method, final_estimate
from sidestep.risk.short_encounter.encounter import closest_approach, encounter_plane

_MESSAGES_A_COMMIT = 1000


def assess_messages(
    store: Store, pending: Sequence[tuple[Message, str]], settings: RunSettings, progress: Progress
) -> None:
    """Assess each message of `pending`, which pairs it with the identity of our satellite."""
    check_method(settings.pc_method)
    for first in range(0, len(pending), _MESSAGES_A_COMMIT):
        risks = {}
        for done, (message, satellite) in enumerate(pending[first : first + _MESSAGES_A_COMMIT], first):
            progress(done, len(pending))
            conjunction = settings.with_radius(messages.load(store, message, satellite))
            risks[message.key] = _assess(conjunction, settings.pc_method)
        with store.writing():
            for key, risk in risks.items():
                store.add_assessment(settings.assessment_settings, key, structs.asdict(risk))


def _assess(conjunction: Conjunction, pc_method: str) -> MessageRisk:
    estimate, problem = None, None
    try:
        estimate = None if conjunction.hbr_m is None else final_estimate(conjunction, pc_method)
    except (SidestepError, ArithmeticError, ValueError) as error:
        problem = f"No probability could be found: {error}"
        if not isinstance(error, SidestepError):
            logging.getLogger(__name__).exception("Assessing %s failed", conjunction.file)
    return MessageRisk(
        file=conjunction.file,
        message_id=conjunction.message_id,
        source=str(Series.of(conjunction)),
        hbr_m=conjunction.hbr_m,
        hbr_source=conjunction.hbr_source,
        provider_pc=conjunction.provider_pc,
        miss_m=closest_approach(conjunction)[1],
        sigma_m=encounter_plane(conjunction).sigma_m.tolist(),
        pc=estimate.pc if estimate else None,
        pc_method=estimate.method if estimate else None,
        trusted=bool(estimate and estimate.trusted),
        problem=problem,
        **warning_fields([*conjunction.warnings, *(estimate.warnings if estimate else ())]),
    )
