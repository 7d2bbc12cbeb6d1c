"""Gaps in the ephemerides of a screening window, and the element sets that fill them."""

from collections.abc import Sequence

import numpy as np

from sidestep.model.advisory import caution, note
from sidestep.orbits.arrays import Array
from sidestep.screening.objects.roster import EphemerisObject
from sidestep.screening.tracks.element_sets import ElementTracks
from sidestep.screening.tracks.ephemerides import covered

_LEAST_GAP_S = 1e-3


def element_set_spans(entries: Sequence[EphemerisObject], sets: ElementTracks) -> tuple[Array, list[str]]:
    """Return the (n, 2) start and end of the time in which each catalogue row is used, and warnings about gaps.

    An element set that an ephemeris replaces is still used in that ephemeris's longest gap, except for a primary.
    """
    start, warnings = sets.start, list[str]()
    spans_s = np.tile([-np.inf, np.inf], (len(sets.catalog), 1))
    if not entries:
        return spans_s, warnings
    tracks, usable_s = sets.tracks(np.ones(len(spans_s), dtype=bool)), -spans_s
    np.minimum.at(usable_s[:, 0], sets.rows, tracks["since_s"])
    np.maximum.at(usable_s[:, 1], sets.rows, tracks["until_s"])
    taken = {entry.row for entry in entries if entry.primary}
    spans_s[[entry.row for entry in entries if entry.row is not None]] = np.inf, -np.inf
    for entry in entries:
        edges_s = [edge_s for _, *span_s in covered(entry.ephemeris, start, sets.window_s) for edge_s in span_s]
        gaps = list(zip([0.0, *edges_s[1::2]], [*edges_s[::2], sets.window_s], strict=True))
        if entry.row is not None and entry.row not in taken:
            taken.add(entry.row)
            longest = max(gaps, key=lambda gap: gap[1] - gap[0])
            since_s, until_s = np.clip(usable_s[entry.row], *longest).tolist()
            if until_s - since_s > _LEAST_GAP_S:
                spans_s[entry.row] = since_s, until_s
                gaps = [*(gap for gap in gaps if gap != longest), (longest[0], since_s), (until_s, longest[1])]
                text = f"{entry.item.label} has no ephemeris from {start + since_s} to {start + until_s}"
                warnings.append(note("element-set-serves", f"{text}, so its element set is used there."))
        for first_s, last_s in sorted(gap for gap in gaps if gap[1] - gap[0] > _LEAST_GAP_S):
            text = f"{entry.item.label} was not screened from {start + first_s} to {start + last_s}"
            warnings.append(caution("ephemeris-gap", f"{text}, where its ephemeris has no states."))
    return spans_s, warnings
