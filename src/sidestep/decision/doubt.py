"""The probabilities that a policy acts on, given that no covariance is quite right."""

from dataclasses import replace

from sidestep.decision.policy import Policy
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Outcome
from sidestep.planning.problem.sigma_range import with_factor, worst_estimate, worst_factor
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.shared_drag import with_shared_drag


def pc_to_act_on(outcome: Outcome, policy: Policy) -> float:
    """After the burns, by the policy's rule on the drag error that both objects share."""
    if outcome.pc_after is None or outcome.after.primary.fit.density_sigma is None:
        return outcome.pc_after or 0.0
    estimate = replace(estimate_pc(outcome.after, "2d"), pc=outcome.pc_after, method=outcome.pc_method or "2d")
    return estimate.to_act_on(policy.drag_error)


def worst_pc(after: Conjunction, before: Conjunction, policy: Policy, pc_method: str) -> float:
    """Over the policy's range of factors on the sigmas of `before`. Execution errors in `after` stay as they are."""
    method = "auto" if pc_method == "monte-carlo" else pc_method  # Sampling is too slow to search with.
    shared = policy.drag_error != "independent" and (with_shared_drag(after), with_shared_drag(before))
    correlated = _worst(shared[0], shared[1], policy, "2d") if shared and shared[0] and shared[1] else None
    if correlated is not None and policy.drag_error == "shared" and estimate_pc(after, method).method == "2d":
        return correlated
    return max(_worst(after, before, policy, method), correlated or 0.0)


def _worst(after: Conjunction, before: Conjunction, policy: Policy, method: str) -> float:
    flat = worst_factor(after, before, policy.sigma_range)
    return worst_estimate(
        lambda factor: estimate_pc(with_factor(after, before, factor), method), flat, policy.sigma_range
    )[0].pc
