"""Adding burns to a message's state, and removing them."""

from dataclasses import dataclass, replace

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.goals import TargetSeparation
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.dynamics import Dynamics, DynamicsName
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.problem.request import PlanRequest
from sidestep.trajectory.burn_table import action_table, without_burns
from sidestep.trajectory.included.candidates import Burns


@dataclass(frozen=True)
class Propagator:
    """The spacecraft and the force model with which the effect of a burn is computed."""

    spacecraft: Spacecraft | None
    dynamics: DynamicsName
    space_weather: SpaceWeather | None

    @property
    def _request(self) -> PlanRequest:
        return PlanRequest(goal=TargetSeparation(1.0), pc_method="2d", **vars(self))

    def forces(self, message: Conjunction) -> Dynamics:
        return self._request.forces([message])

    def adding(self, message: Conjunction, burns: Burns) -> Conjunction:
        """Return the message with the burns added to its primary, and their execution errors to its covariance."""
        if not burns:
            return message
        table = action_table(burns, message.tca, self.spacecraft)
        return evaluate(self._request.posed([message], message.tca, table.start_s), table).judgements[0].after

    def exchanging(self, message: Conjunction, included: Burns, wanted: Burns) -> Conjunction:
        """Return the message as it would be if its primary flew the `wanted` burns in place of the `included` ones."""
        if extra := [burn for burn in included if burn not in wanted]:
            forces = self.forces(message).coarse  # As for a burn that is added.
            state_m = without_burns(message.primary.state_m, message.tca, extra, self.spacecraft, forces)
            message = replace(message, primary=replace(message.primary, state_m=state_m))
        return self.adding(message, tuple(burn for burn in wanted if burn not in included))
