"""Small made-up messages in every syntax, typed out here so that they do not depend on our writers."""

import csv
import io
import json

AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
XYZ = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
TRIANGLE = [(row, column) for row in range(6) for column in range(row + 1)]
STATES_KM = ([7000.25, -12.5, 3.125, 0.0125, 7.5, -0.25], [7000.3, -12.5, 3.125, 0.0125, -0.25, 7.5])
HEAD = {
    "CCSDS_CDM_VERS": "1.0",
    "CREATION_DATE": "2024-03-01T06:00:00.000",
    "ORIGINATOR": "TEST",
    "MESSAGE_ID": "m1",
    "TCA": "2024-03-02T12:30:15.250",
    "MISS_DISTANCE": "50 [m]",
    "RELATIVE_SPEED": "10960 [m/s]",
    "COLLISION_PROBABILITY": "1.5E-04",
}
OMM = {
    "CCSDS_OMM_VERS": "2.0",
    "OBJECT_NAME": "TESTSAT",
    "OBJECT_ID": "2020-003C",
    "EPOCH": "2024-03-01T12:00:00.000000",
    "MEAN_MOTION": "15.25000001",
    "ECCENTRICITY": "0.0012345",
    "INCLINATION": "97.2970",
    "RA_OF_ASC_NODE": "66.4161",
    "ARG_OF_PERICENTER": "110.6345",
    "MEAN_ANOMALY": "334.7107",
    "NORAD_CAT_ID": "45018",
    "BSTAR": "-0.000125",
}
SPACECRAFT = 'name = "Testsat"\nmass_kg = 20.5\n[thruster]\nclass = "cold-gas"\nthrust_n = 1.5e-1\n'


def term(row, column):
    return 100.5 * (row + 1) if row == column else -(row + column / 8)


def object_fields(number):
    fields = {"OBJECT": f"OBJECT{number}", "OBJECT_DESIGNATOR": f"0000{number}1", "OBJECT_NAME": f"SAT {number}"}
    fields |= {"MANEUVERABLE": "YES", "REF_FRAME": "EME2000", "COMMENT": f"Exclusion Volume Radius = {number}.5 [m]"}
    for key, value in zip(XYZ, STATES_KM[number - 1], strict=True):
        fields[key] = f"{value} [{'km/s' if 'DOT' in key else 'km'}]"
    for row, column in TRIANGLE:
        unit = ("m**2", "m**2/s", "m**2/s**2")[row // 3 + column // 3]
        fields[f"C{AXES[row]}_{AXES[column]}"] = f"{term(row, column)} [{unit}]"
    return fields


def sections(head=(), first=(), second=()):
    """A CDM's three sections with some fields changed; None removes one."""
    changed = (HEAD | dict(head), object_fields(1) | dict(first), object_fields(2) | dict(second))
    return [{key: value for key, value in part.items() if value is not None} for part in changed]


def kvn(*parts):
    pairs = [pair for part in parts for pair in part.items()]
    return "".join(f"COMMENT {value}\n" if key[:7] == "COMMENT" else f"{key} = {value}\n" for key, value in pairs)


def elements(fields):
    def one(key, value):
        number, _, unit = (value, "", "") if key == "COMMENT" else value.partition(" [")
        return f'<{key} units="{unit[:-1]}">{number}</{key}>\n' if unit else f"<{key}>{value}</{key}>\n"

    return "".join(one(key, value) for key, value in fields.items() if not key.endswith("_VERS"))


def xml(root, *parts):
    body = "".join(f"<segment>\n{elements(part)}</segment>\n" for part in parts)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} version="1.0">\n{body}</{root}>\n'


def flat(parts):
    record = {}
    for prefix, part in zip(("", "SAT1_", "SAT2_"), parts, strict=True):
        for key, value in part.items():
            if key == "COMMENT":
                record[f"{prefix}COMMENT_EXCLUSION_VOLUME_RADIUS"] = value
            else:
                record[prefix + key], _, unit = value.partition(" [")
                record |= {f"{prefix}{key}_UNIT": unit[:-1]} if unit else {}
    return record


def table(*records, delimiter=","):
    out = io.StringIO()
    writer = csv.DictWriter(out, list(records[0]), delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return out.getvalue()


def with_checksum(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


def tle(number="45018", name="TESTSAT", *, epoch="24061.50000000", kind="0", inclination=" 97.2970"):
    """By default the same element set as OMM."""
    first = f"1 {number}U 20003C   {epoch}  .00002241  00000-0 -12500-3 {kind}  999"
    second = f"2 {number} {inclination}  66.4161 0012345 110.6345 334.7107 15.25000001 5327"
    return (name + "\n" if name else "") + f"{with_checksum(first)}\n{with_checksum(second)}\n"


METADATA = {"OBJECT_NAME": "TESTSAT", "OBJECT_ID": "45018", "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000"}
METADATA |= {"TIME_SYSTEM": "UTC"}
ROWS = {
    "2024-03-01T00:00:00.000": [7000.0, 0.0, 0.0, 0.0, 7.546, 0.0],
    "2024-03-01T00:01:00.000": [6985.363, 452.444, 0.0, -0.4877, 7.5302, 0.0],
}
FIRST_TIME = next(iter(ROWS))
TERMS_KM2 = [term(row, column) * 1e-6 for row, column in TRIANGLE]
COVARIANCE = {
    f"C{XYZ[row]}_{XYZ[column]}": str(value) for (row, column), value in zip(TRIANGLE, TERMS_KM2, strict=True)
}
OPM = {"CCSDS_OPM_VERS": "3.0", **METADATA, "EPOCH": FIRST_TIME}
OPM |= dict(zip(XYZ, map(str, ROWS[FIRST_TIME]), strict=True)) | {"COV_REF_FRAME": "RTN"} | COVARIANCE


def oem_segment(metadata=(), rows=ROWS, covariance_frame="RTN", covariance_time=FIRST_TIME):
    states = "".join(f"{time} {' '.join(map(str, row))}\n" for time, row in rows.items())
    triangle = "".join(" ".join(map(str, TERMS_KM2[row * (row + 1) // 2 :][: row + 1])) + "\n" for row in range(6))
    covariance = f"COVARIANCE_START\nEPOCH = {covariance_time}\nCOV_REF_FRAME = {covariance_frame}\n{triangle}"
    text = f"META_START\n{kvn(METADATA | dict(metadata))}META_STOP\n{states}"
    return text + (f"{covariance}COVARIANCE_STOP\n" if covariance_frame else "")


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\nORIGINATOR = TEST\n" + "".join(segments or [oem_segment()])


def oem_xml():
    rows = [{"EPOCH": time} | dict(zip(XYZ, map(str, row), strict=True)) for time, row in ROWS.items()]
    data = "".join(f"<stateVector>\n{elements(row)}</stateVector>\n" for row in rows)
    covariance = elements({"EPOCH": FIRST_TIME, "COV_REF_FRAME": "RTN"} | COVARIANCE)
    data += f"<covarianceMatrix>\n{covariance}</covarianceMatrix>\n"
    return f"<oem>\n<segment>\n<metadata>\n{elements(METADATA)}</metadata>\n<data>\n{data}</data>\n</segment>\n</oem>\n"


def starlink():
    terms = "".join(" ".join(map(str, TERMS_KM2[start : start + 7])) + "\n" for start in (0, 7, 14))
    stamps = ("2024061000000.000", "2024061000100.000")
    rows = (f"{stamp} {' '.join(map(str, row))}\n{terms}" for stamp, row in zip(stamps, ROWS.values(), strict=True))
    head = "created:2024-03-01 00:00:00 UTC\nephemeris_stop:2024-03-01 00:01:00 UTC step_size:60\n"
    return head + "ephemeris_source:blend\nUVW\n" + "".join(rows)


def cdm_forms(parts):
    record = flat(parts)
    return {"kvn": kvn(*parts), "xml": xml("cdm", *parts), "json": json.dumps([record], indent=1), "csv": table(record)}


def omm_forms(*records):
    return {
        "kvn": kvn(*records),
        "xml": "".join(xml("omm", record) for record in records),
        "json": json.dumps(records, indent=1),
        "csv": table(*records),
    }


SAMPLES = {
    "cdm": cdm_forms(sections()),
    "catalog": omm_forms(OMM) | {"3le": tle()},
    "ephemeris": {"oem": oem(), "oem-xml": oem_xml(), "opm": kvn(OPM), "opm-xml": xml("opm", OPM), "itc": starlink()},
    "spacecraft": {"toml": SPACECRAFT},
}
"""One sound text of each form, by the reader that takes it."""
