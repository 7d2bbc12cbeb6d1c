"""Putting burns into a message's state, and taking them out."""

from dataclasses import dataclass, replace

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.goals import TargetSeparation
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.planning.correction.flight import fly
from sidestep.planning.problem.request import Request
from sidestep.planning.readings.holdings import Burns
from sidestep.trajectory.burn_table import burn_table, without_burns


@dataclass(frozen=True)
class Flight:
    spacecraft: Spacecraft | None
    dynamics: DynamicsName
    space_weather: SpaceWeather | None

    @property
    def _request(self) -> Request:
        return Request(goal=TargetSeparation(1.0), pc_method="2d", **vars(self))

    def adding(self, message: Conjunction, burns: Burns) -> Conjunction:
        """With their execution errors."""
        if not burns:
            return message
        table = burn_table(burns, message.tca, self.spacecraft)
        return fly(self._request.posed([message], message.tca, table[0, 0]), table).judgements[0].after

    def removing(self, message: Conjunction, burns: Burns) -> Conjunction:
        if not burns:
            return message
        forces = self._request.forces([message])
        state_m = without_burns(message.primary.state_m, message.tca, burns, self.spacecraft, forces)
        return replace(message, primary=replace(message.primary, state_m=state_m))
