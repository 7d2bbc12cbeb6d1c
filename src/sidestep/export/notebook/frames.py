"""Results as pandas DataFrames. A column's name ends in its unit, as a field's does."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import singledispatch
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from sidestep.errors import InputError, import_extra
from sidestep.model.conjunctions.approach import Approaches
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.objects.catalog import NUMBER_FIELDS, Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Any]
_STATE = "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"
_ORIGIN = np.datetime64("2000-01-01", "us")
_TIME_KEYS = ("start", "tca", "decide_by")  # In a JSON record, where a time is text.


def to_dataframe(results: Any) -> "pd.DataFrame":
    """Return a DataFrame with a row for each of several results, or one result's main table."""
    if hasattr(results, "to_dataframe"):
        return results.to_dataframe()  # type: ignore[no-any-return]
    if isinstance(results, str | Mapping) or not isinstance(results, Iterable):
        raise InputError(f"results must be a result or a sequence of them, not {type(results).__name__}")
    return _frame([dict(cells(each)) for each in results])


def frame_of(result: Any, field: str) -> "pd.DataFrame":
    if not field:
        return _frame(columns_of(result))
    found = getattr(result, field, None)
    if not (hasattr(found, "to_dataframe") or isinstance(found, tuple | list)):
        tables = [name for name, value in _members(result) if isinstance(value, tuple | list)]
        raise InputError(f"field must name a sequence, such as {', '.join(tables) or 'none here'}, not {field!r}")
    return to_dataframe(found)


def _frame(table: Columns | list[Columns]) -> "pd.DataFrame":
    frame: pd.DataFrame = import_extra("pandas", "notebook", "A DataFrame").DataFrame(table)
    for name in frame.select_dtypes("datetime"):
        frame[name] = frame[name].dt.tz_localize("UTC")
    return frame


def _members(value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each public field and property."""
    if isinstance(value, Mapping):
        yield from ((key, Epoch.parse(own) if key in _TIME_KEYS and own else own) for key, own in value.items())
        return
    names = [each.name for each in fields(value)] if is_dataclass(value) else list(getattr(value, "_fields", ()))
    names += [name for name in dir(type(value)) if isinstance(getattr(type(value), name), property)]
    yield from ((name, getattr(value, name)) for name in names if not name.startswith("_"))


def _plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float | np.generic)


def _on_axes(name: str, parts: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    return zip((name.replace("_rtn", f"_{axis}") for axis in "rtn"), parts, strict=True)


def cells(value: Any, *, nested: bool = False) -> Iterator[tuple[str, Any]]:
    """Flatten a value into the named cells of one row. A nested value's cells take its name as a prefix."""
    if _plain(value):
        yield "value", value
        return
    for name, own in _members(value):
        if _plain(own):
            yield name, own
        elif isinstance(own, Epoch):
            yield name, own.to_datetime()
        elif isinstance(own, PurePath) or hasattr(own, "label"):
            yield name, getattr(own, "label", None) or str(own)
        elif isinstance(own, Conjunction):
            if name in ("conjunction", "before"):
                yield from {"primary": own.primary.label, "secondary": own.secondary.label}.items()
                yield from {"tca": own.tca.to_datetime(), "file": own.file}.items()
        elif "_rtn_" in name and np.shape(own) == (3,):
            yield from _on_axes(name, own)
        elif is_dataclass(own) and not isinstance(own, Sequence | Ephemeris) and not nested:
            yield from ((f"{name}_{part}", cell) for part, cell in cells(own, nested=True))
        elif isinstance(own, tuple | list) and all(map(_plain, own)) and (own or name == "warnings") and not nested:
            yield name, tuple(own)


def _times(utc_s: Any) -> Any:
    return _ORIGIN + np.round(np.asarray(utc_s) * 1e6).astype("timedelta64[us]")


def _times_of(tai_s: Any) -> Any:
    return _times([Epoch(each).utc_s for each in tai_s.tolist()])


@singledispatch
def columns_of(result: Any) -> Columns | list[Columns]:
    """Tabulate a result as one row. A curve, whose fields are all arrays, gets a row for each point."""
    arrays = {each.name: getattr(result, each.name) for each in fields(result)}
    if not all(isinstance(each, np.ndarray) for each in arrays.values()):
        return [dict(cells(result))]
    split = (
        _on_axes(name, own.reshape(-1, 3).T) if "_rtn_" in name else [(name, own.ravel())]
        for name, own in arrays.items()
    )
    return {name: column for each in split for name, column in each}


@columns_of.register
def _(found: Approaches) -> Columns:
    names = np.array([(each.id, each.name) for each in found.objects], dtype=object).reshape(-1, 2)
    ours, theirs = names[found.pairs[:, 0]], names[found.pairs[:, 1]]
    return {
        "tca": _times_of(found.tai_s),
        **{"primary_id": ours[:, 0], "primary": ours[:, 1], "secondary_id": theirs[:, 0], "secondary": theirs[:, 1]},
        "miss_m": found.miss_m,
        **dict(_on_axes("miss_rtn_m", found.miss_rtn_m.T)),
        **{name: getattr(found, name) for name in ("relative_speed_m_s", "hbr_m", "pc_preliminary", "pc_bound")},
    }


@columns_of.register
def _(catalog: Catalog) -> Columns:
    return {
        "id": catalog.ids,
        "name": catalog.names,
        "international_designator": catalog.international_designators,
        "epoch": _times(catalog.epochs_utc_s),
        **dict(zip(NUMBER_FIELDS[2:], catalog.elements.T[2:], strict=True)),
    }


@columns_of.register
def _(ephemeris: Ephemeris) -> Columns:
    """Tabulate an ephemeris's states, with the sigmas of position where it has a covariance."""
    tai_s, states_m, _ = ephemeris.samples()
    columns = {"time": _times_of(tai_s), **dict(zip(_STATE, states_m.T, strict=True))}
    stated: dict[float, Any] = {}
    for each in ephemeris.segments:
        if (own_s := each.covariance_tai_s) is not None:
            variances = np.einsum("nii->ni", each.covariances_at(np.arange(len(own_s))))
            stated |= zip(own_s.tolist(), np.sqrt(variances[:, :3].clip(0)), strict=True)
    if stated:
        sigmas_m = np.array([stated.get(time_s, [np.nan] * 3) for time_s in tai_s.tolist()])
        columns |= dict(_on_axes("sigma_rtn_m", sigmas_m.T))
    return columns
