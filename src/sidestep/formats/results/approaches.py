"""Writes the result of a screening as CSV or as JSON records. Both have the same fields."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sidestep.formats.ephemerides.table_writer import Column, time_column
from sidestep.formats.results import cells
from sidestep.model.advisory import warning_fields
from sidestep.model.conjunctions.approach import Approaches, Screening
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S

VERSION = 1
_FIELDS = (
    *("id1", "id2", "tca_utc", "miss_km", "relative_speed_km_s", "radial_km", "transverse_km", "normal_km"),
    *("name1", "name2", "age1_days", "age2_days", "hbr_m", "pc_preliminary", "pc_bound", "covariance1", "covariance2"),
)
_COVARIANCES = ("own", "assumed")
_BLOCK = 5_000


def csv_blocks(approaches: Approaches) -> Iterator[str]:
    """Yield the CSV header, then a row for each approach, in a few long strings of whole lines."""
    yield ",".join(_FIELDS) + "\n"
    ids = cells.labels([item.id for item in approaches.objects])
    names = cells.labels([item.name for item in approaches.objects])
    for block, lengths_km, ages_days in _blocks(approaches):
        yield cells.lines(
            [
                *ids.take(block.pairs.T, axis=0),
                _utc_stamps(block.tai_s),
                *(cells.fixed(column, 6) for column in lengths_km),
                *names.take(block.pairs.T, axis=0),
                *map(_age_cells, ages_days),
                cells.each_distinct(block.hbr_m, "{:g}".format),
                *(cells.scientific(column, 3) for column in (block.pc_preliminary, block.pc_bound)),
                *cells.verbatim(_COVARIANCES).take(block.assumed.T, axis=0),
            ]
        )


def approach_records(approaches: Approaches) -> Iterator[dict[str, Any]]:
    labels = np.array([(_json_id(item.id), item.name) for item in approaches.objects], dtype=object)
    for block, lengths_km, ages_days in _blocks(approaches):
        rows = zip(
            *labels[block.pairs.T, 0].tolist(),
            cells.lines([_utc_stamps(block.tai_s)]).split(),
            *lengths_km.tolist(),
            *labels[block.pairs.T, 1].tolist(),
            *np.where(np.isnan(ages_days), np.array(None), ages_days).tolist(),
            *np.array([block.hbr_m, block.pc_preliminary, block.pc_bound]).tolist(),
            *np.take(_COVARIANCES, block.assumed.T).tolist(),
            strict=True,
        )
        yield from (dict(zip(_FIELDS, row, strict=True)) for row in rows)


def summary_record(screening: Screening) -> dict[str, Any]:
    """Describe what was screened and what was not. This record follows the approaches in the command's JSON."""
    return {
        "version": VERSION,
        "start": screening.start.iso(),
        "stop": screening.stop.iso(),
        "volume": {"shape": screening.volume.shape, "half_sizes_m": screening.volume.half_sizes_m},
        "objects": screening.object_count,
        "primaries": [_json_id(item.id) for item in screening.primaries],
        "approaches": len(screening.approaches),
        "unusable": [
            {"id": int(gap.id), "name": gap.name, "start": gap.start.iso(), "stop": gap.stop.iso(), "cause": gap.cause}
            for gap in screening.unusable
        ],
        **warning_fields(screening.warnings),
    }


def _json_id(text: str) -> int | str:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 16 else text


def _utc_stamps(tai_s: Array) -> Column:
    return np.pad(time_column(tai_s, 6), ((0, 0), (0, 1)), constant_values=ord("Z"))


def _age_cells(days: Array) -> Column:
    """Format the ages of element sets without trailing zeros. An ephemeris has no age, and gets an empty cell."""
    table = cells.fixed(np.nan_to_num(days), 3)
    table[:, -1] *= table[:, -1] != ord("0")
    table[:, -2] *= (table[:, -2] != ord("0")) | (table[:, -1] > 0)
    table[np.isnan(days)] = 0
    return table


def _blocks(approaches: Approaches) -> Iterator[tuple[Approaches, Array, Array]]:
    """Yield blocks of approaches, each with its five columns of lengths and speed, and its two of ages."""
    epochs = np.array([item.element_epoch.tai_s if item.element_epoch else np.nan for item in approaches.objects])
    for first in range(0, len(approaches), _BLOCK):
        block = approaches[first : first + _BLOCK]
        lengths_km = np.array([block.miss_m, block.relative_speed_m_s, *block.miss_rtn_m.T]) / 1e3
        yield block, lengths_km, np.round((block.tai_s - epochs[block.pairs.T]) / DAY_S, 3)
