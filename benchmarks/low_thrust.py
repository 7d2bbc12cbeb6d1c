"""The default low-thrust solver against collocation: time and delta-v on the same twenty conjunctions.

Collocation starts from the default solver's plan. That start is taken out of its time, and so is loading CasADi.
"""

from functools import partial

from timing import best_seconds, report

from low_thrust_cases import low_thrust_plan, twenty_cases  # isort: skip
from sidestep.model.manoeuvres.collocation import Collocation


def main():
    cases, options = twenty_cases(), Collocation()
    default_s, collocation_s, excess = {}, {}, {}
    for name, conjunction in cases.items():
        default, collocated = partial(low_thrust_plan, conjunction), partial(low_thrust_plan, conjunction, options)
        excess[name] = 100 * (default().delta_v_m_s / collocated().delta_v_m_s - 1)
        default_s[name] = best_seconds(default)
        collocation_s[name] = best_seconds(collocated, repeats=2) - default_s[name]
    ratios = {name: collocation_s[name] / default_s[name] for name in cases}
    mean_s, mean_collocation_s = (sum(each.values()) / len(cases) for each in (default_s, collocation_s))
    report(
        "Low thrust, collocation's time over the default solver's",
        mean_collocation_s / mean_s,
        at_least=30,
        detail=f"{1e3 * mean_collocation_s:.0f} ms against {1e3 * mean_s:.1f} ms a case; "
        f"single cases from {min(ratios.values()):.0f} to {max(ratios.values()):.0f}",
    )
    worst = max(excess, key=excess.get)
    report(
        "Low thrust, the default solver's delta-v over collocation's, worst case in percent",
        excess[worst],
        at_most=0.5,
        detail=f"{worst}; the best case is {min(excess.values()):.2f}",
    )


if __name__ == "__main__":
    main()
