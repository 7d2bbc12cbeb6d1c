"""The sentences and table rows that describe an assessment, for both the terminal and the page."""

import math
from collections.abc import Sequence

from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.wording import by_rows, distance_text, duration_text, pc_text, speed_text

_ENCOUNTER_HEADERS = ("#", "Primary", "Secondary", "TCA (UTC)", "Miss", "Speed", "Radius")
HEADERS = (*_ENCOUNTER_HEADERS, "Pc", "Method", "2-D", "Provider", "File")
_DILUTED = "Diluted: better tracking could raise the probability."
_NOTABLE_RISE, _NOTABLE_PC = 1.25, 1e-7  # A smaller rise, or a lower probability, is not mentioned in the headline.

Facts = list[tuple[str, str]]


def headline(result: Assessment) -> str:
    event = result.conjunction
    pair = f"{event.primary.label} and {event.secondary.label}"
    how = f"{distance_text(result.miss_m)} apart at {speed_text(result.relative_speed_m_s)}"
    passing = f"{pair} pass {how} on {event.tca}."
    value = f"{pc_text(result.pc)} ({result.pc_method})"
    if result.trusted:
        return f"{passing} The probability of collision is {value}. {_raised_by_drag(result)}".rstrip()
    return f"{passing} No probability can be trusted here: the figure is {value}, but see the warnings."


def _raised_by_drag(result: Assessment) -> str:
    if (shared := result.pc_correlated or 0.0) < max(_NOTABLE_RISE * result.pc, _NOTABLE_PC):
        return ""
    return f"The drag error that both objects share raises it to {pc_text(shared)}."


def row(number: int, result: Assessment) -> tuple[str, ...]:
    """Format one assessment as a table row under `HEADERS`."""
    event = result.conjunction
    return (
        str(number),
        event.primary.name or event.primary.label,
        event.secondary.name or event.secondary.label,
        event.tca.iso(0, zone=""),
        distance_text(result.miss_m),
        speed_text(result.relative_speed_m_s),
        distance_text(result.hbr_m),
        pc_text(result.pc),
        result.pc_method if result.trusted else f"{result.pc_method}, NOT TRUSTED",
        pc_text(result.pc_2d),
        "-" if event.provider_pc is None else pc_text(event.provider_pc),
        event.file,
    )


def batch_notes(results: Sequence[Assessment]) -> list[str]:
    """List the notes and warnings for a table of assessments, each once, with the numbers of its rows."""
    rows = []
    for result in results:
        event = result.conjunction
        notes = [f"Radius: {event.hbr_source}."] if event.hbr_source else []
        if not result.pc_2d_valid and result.reason not in result.warnings:
            notes.append(result.reason)
        if event.provider_pc is not None and not math.isclose(event.provider_pc, result.pc_2d, rel_tol=0.01):
            notes.append(f"Provider's figure: {result.provider_note}")
        if raised := _raised_by_drag(result):
            notes.append(raised)
        if result.diluted:
            notes.append(_DILUTED)
        rows.append(notes)
    return by_rows(rows) + by_rows([[f"Warning: {text}" for text in result.warnings] for result in results])


def probability_facts(result: Assessment) -> Facts:
    event, (first_s, last_s) = result.conjunction, result.span_s
    facts = [] if result.reason in result.warnings else [("Why", result.reason)]
    facts.append(("2-D", pc_text(result.pc_2d)))
    if result.pc_3d is not None:
        facts.append(("3-D", pc_text(result.pc_3d)))
    if result.pc_correlated is not None:
        facts.append(("Shared drag", f"{pc_text(result.pc_correlated)} in 2-D, as a density error moves both objects"))
    if event.pc_message is not None:
        facts.append(("Message", f"{pc_text(event.pc_message)}, from its own state for the primary"))
    if event.provider_pc is not None:
        method = f" ({event.provider_pc_method})" if event.provider_pc_method else ""
        facts.append(("Provider", f"{pc_text(event.provider_pc)}{method}. {result.provider_note}"))
    facts.append(("Radius", distance_text(result.hbr_m) + (f", {event.hbr_source}" if event.hbr_source else "")))
    facts.append(("Risk accrues", f"from {duration_text(first_s)} to {duration_text(last_s)} about TCA"))
    if abs(result.closest_miss_m - result.miss_m) > 0.01 * result.miss_m + 1:
        closest = f"{distance_text(result.closest_miss_m)}, at {duration_text(result.closest_s)} from the message's TCA"
        facts.append(("Closest", closest))
    return facts


def covariance_facts(result: Assessment) -> Facts:
    """List the sigmas, the miss in sigmas and the maximum probability, all by the 2-D model, with labels."""
    (x_m, y_m), (major_m, minor_m) = result.plane_miss_m, result.plane_sigma_m
    verdict = _DILUTED if result.diluted else "Not diluted."
    maximum = f"{pc_text(result.pc_max)}, with sigmas {result.pc_max_sigma_scale:.3g} times these. {verdict}"
    one, two = pc_text(result.pc_max_primary_unknown), pc_text(result.pc_max_secondary_unknown)
    return [
        ("Sigmas", f"{distance_text(major_m)} by {distance_text(minor_m)} in the encounter plane"),
        ("Miss", f"{abs(x_m) / major_m:.3g} and {abs(y_m) / minor_m:.3g} of those sigmas"),
        ("2-D maximum", maximum),
        ("2-D bound", f"{one} without the primary's covariance, {two} without the secondary's"),
    ]


def message_comments(result: Assessment) -> list[str]:
    """Compose the COMMENT lines for a CDM that carries the recomputed probability."""
    event = result.conjunction
    origin = " ".join(filter(None, (event.originator, event.message_id))) or "the message"
    theirs = "" if event.provider_pc is None else f", which gave {event.provider_pc:g}"
    return [
        f"Probability recomputed by Sidestep from {origin}{theirs}.",
        *([] if result.trusted else ["The probability is NOT TRUSTED."]),
        *(text for text in dict.fromkeys((result.reason, *result.warnings)) if text not in event.warnings),
    ]
