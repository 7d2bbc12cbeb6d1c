"""Converts an orbit prediction to JSON: its inputs, its fit and its uncertainty."""

from typing import Any

from sidestep.estimation.fit import OrbitFit
from sidestep.estimation.prediction import Prediction
from sidestep.formats.results.plan_file import burn_record
from sidestep.model.advisory import warning_fields
from sidestep.orbits.constants import DAY_S

VERSION = 1
_DAYS_SHOWN = (0, 1, 3, 7)


def prediction_record(prediction: Prediction) -> dict[str, Any]:
    path, forces = prediction.ephemeris, prediction.forces
    span_d = (path.stop - path.start) / DAY_S
    days_shown = [*(days for days in _DAYS_SHOWN if days < span_d - 0.01), round(span_d, 6)]
    return {
        "format": "sidestep-prediction",
        "version": VERSION,
        "id": path.id,
        "name": path.name,
        "start": path.start.iso(),
        "stop": path.stop.iso(),
        "trial": prediction.trial,
        "rests_on": prediction.rests_on,
        "space_weather": forces.weather.basis(path.start, path.stop),
        "ballistic_m2_kg": forces.ballistic_m2_kg,
        "reflectivity_m2_kg": forces.reflectivity_m2_kg,
        "burns": list(map(burn_record, prediction.burns)),
        "sigmas": [
            {"days": days, "rtn_m": prediction.sigmas_rtn_m(path.start + days * DAY_S).tolist()} for days in days_shown
        ],
        "fit": prediction.fit and _fit_record(prediction.fit),
        **warning_fields(prediction.warnings),
    }


def _fit_record(fit: OrbitFit) -> dict[str, Any]:
    return {
        "start": fit.observations.start.iso(),
        "stop": fit.observations.stop.iso(),
        "positions": len(fit.accepted),
        "rejected": int((~fit.accepted).sum()),
        "rms_m": fit.rms_m,
        "noise_m": fit.noise_m,
        "explains": fit.explains,
        "ballistic_sigma_m2_kg": fit.coefficient_sigmas_m2_kg[0],
        "reflectivity_sigma_m2_kg": fit.coefficient_sigmas_m2_kg[1],
        "burns": [
            {
                "start": each.start.iso(),
                "start_sigma_s": each.sigma_s,
                "duration_s": each.duration_s,
                "delta_v_rtn_m_s": list(each.delta_v_rtn_m_s),
                "size_m_s": each.size_m_s,
                "size_sigma_m_s": each.size_sigma_m_s,
                "declared": each.guess is not None,
            }
            for each in fit.burns
        ],
    }
