"""From a solved problem to the plan that the user gets."""

from collections.abc import Sequence

from sidestep.model.plan import Burn, Homecoming, Outcome
from sidestep.model.wording import distance_text, speed_text
from sidestep.orbits.arrays import Array, vector3
from sidestep.planning.flight import burn_table
from sidestep.planning.homing import POSITION_TOLERANCE_M, VELOCITY_TOLERANCE_M_S
from sidestep.planning.problem import Problem
from sidestep.planning.verify import report


def burns_of(problem: Problem, table: Array) -> tuple[Burn, ...]:
    return tuple(
        Burn(
            start=problem.epoch + row[0],
            duration_s=float(row[1]),
            delta_v_rtn_m_s=vector3(row[2:] + 0.0),
            purpose="return" if row[0] >= problem.return_from_s - 1e-6 else "avoid",
        )
        for row in table
    )


class Checked:
    """Burns flown once more, exactly as they are handed over."""

    def __init__(self, problem: Problem, burns: Sequence[Burn]) -> None:
        table = burn_table(burns, problem.epoch)
        flown = problem.fly(table)
        self.outcomes: list[Outcome] = []
        self.warnings: list[str] = []
        for aim, judgement in zip(problem.aims, flown.judgements, strict=True):
            outcome, warnings = report(aim, judgement, table)
            self.outcomes.append(outcome)
            about = f"{aim.conjunction.secondary.label}: " if len(problem.aims) > 1 else ""
            self.warnings += [about + warning for warning in warnings]
        self.safe = flown.margin >= 0
        self.homecoming: Homecoming | None = None
        self.home = True
        if (homing := problem.homing) and flown.home_displacement is not None and burns:
            position_m, velocity_m_s = homing.sizes(flown.home_displacement)
            left_s = problem.earlier_burns[:, 0].min(initial=table[0, 0])
            self.homecoming = Homecoming(
                to=homing.to,
                by=problem.epoch + homing.at_s,
                position_error_m=position_m,
                velocity_error_m_s=velocity_m_s,
                time_away_s=float(table[-1, 0] + table[-1, 1] - left_s),
            )
            if position_m > POSITION_TOLERANCE_M or velocity_m_s > VELOCITY_TOLERANCE_M_S:
                self.warnings.append(
                    f"The return ends {distance_text(position_m)} and {speed_text(velocity_m_s)} from the {homing.to}."
                )
                # An engine that cannot push across the orbit still comes home in every way that it can.
                residual_m = abs(homing.residual(flown.home_displacement)).max()
                self.home = homing.in_plane and residual_m < POSITION_TOLERANCE_M / 2
