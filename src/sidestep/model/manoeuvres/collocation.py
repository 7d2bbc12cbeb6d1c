"""The options of the collocation solver. They can be built without CasADi installed."""

from dataclasses import dataclass
from typing import Literal, get_args

from sidestep.errors import InputError, require_choice, require_positive

Nodes = Literal[
    "legendre-gauss", "legendre-radau", "legendre-lobatto", "chebyshev-gauss", "chebyshev-radau", "chebyshev-lobatto"
]
Objective = Literal["propellant", "impulse", "time", "weighted"]

NODE_FAMILIES: tuple[Nodes, ...] = get_args(Nodes)
FEWEST_NODES, MOST_NODES = 8, 200


@dataclass(frozen=True, kw_only=True)
class Collocation:
    """Solve for the thrust history by pseudospectral optimal control (Piñeiro, Martín and Fuentes, 2011).

    The objective `time` is the time from the opening of the window to the end of the last thrust. `weighted` adds
    that time as a share of the window, and the propellant and total impulse as multiples of the cheapest plan's.
    """

    nodes: Nodes = "legendre-lobatto"
    count: int = 14
    """The nodes in a segment. Segments last a revolution at most, and are cut to give it at least 40 nodes."""
    objective: Objective = "propellant"
    time_weight: float = 0.0
    propellant_weight: float = 0.0
    impulse_weight: float = 0.0

    def __post_init__(self) -> None:
        require_choice("the node family", self.nodes, NODE_FAMILIES)
        require_choice("the objective", self.objective, get_args(Objective))
        if not (isinstance(self.count, int) and FEWEST_NODES <= self.count <= MOST_NODES):
            raise InputError(
                f"the number of nodes must be a whole number from {FEWEST_NODES} to {MOST_NODES}, not {self.count}"
            )
        given = {"time": self.time_weight, "propellant": self.propellant_weight, "impulse": self.impulse_weight}
        for name, weight in given.items():
            require_positive(f"the weight of {name}", weight, or_zero=True)
        if (self.objective == "weighted") != any(given.values()):
            raise InputError("the objective 'weighted' and weights above zero go together", fix="Give both or neither")

    @property
    def weights(self) -> tuple[float, float, float]:
        """The weights of time, propellant and total impulse in the objective. They add up to one."""
        time, propellant, impulse = (
            self.time_weight + (self.objective == "time"),
            self.propellant_weight + (self.objective == "propellant"),
            self.impulse_weight + (self.objective == "impulse"),
        )
        total = time + propellant + impulse
        return time / total, propellant / total, impulse / total
