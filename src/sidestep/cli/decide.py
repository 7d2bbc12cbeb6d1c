"""`sidestep decide`: no action, watch or manoeuvre, with the options ranked."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sidestep.cli import loop, options, output


def command(
    files: options.Messages,
    policy: loop.PolicyFile = None,
    spacecraft: options.SpacecraftFile = None,
    primary: options.Primary = None,
    hbr_m: options.HbrM = None,
    pc_method: options.PcMethod = "auto",
    catalog: options.CatalogFiles = None,
    ephemeris: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Our trajectory without the burns, for re-screening.")
    ] = None,
    now: options.Now = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Decide what one satellite should do about its conjunctions, and rank the options."""
    from sidestep.decision.decide import decide
    from sidestep.formats.catalog import read_catalog
    from sidestep.formats.cdm import read_cdms
    from sidestep.formats.decision_file import decision_record
    from sidestep.formats.ephemeris import read_ephemeris
    from sidestep.formats.inputs import expand

    output.announce_compiling()
    others = read_catalog(*catalog) if catalog else None
    path = read_ephemeris(ephemeris) if ephemeris else None
    # Unlike a batch, one decision rests on all its messages, so a bad one stops it.
    decision = decide(
        [conjunction for file in expand(files) for conjunction in read_cdms(file)],
        policy=loop.policy_from(policy),
        spacecraft=options.spacecraft_from(spacecraft),
        primary=primary,
        hbr_m=hbr_m,
        pc_method=pc_method,
        catalog=others,
        ephemeris=path,
        now=options.time_from("--now", now),
    )
    record = decision_record(decision)
    if as_json:
        output.json_line(record)
    else:
        _print(record)
    if out is not None:
        from sidestep.operations.reports import write_decision

        written = write_decision(decision, out, catalog=others, ephemeris=path)
        output.notice(f"Wrote {', '.join(map(str, written))}.")
        if decision.plan is None and (out / "plan.json").exists():
            output.notice(f"The plan in {out} is from before: this decision has no burns.")
    if not decision.acceptable:
        raise typer.Exit(output.NO_PLAN)


def _print(record: dict[str, Any]) -> None:
    from sidestep.report import decision_text as text

    threats = [text.threats_table(record)] if len(record["conjunctions"]) > 1 else []
    ranked = text.options_table(record), text.consequences_table(record)
    loop.show(record["satellite_label"], record["reasons"], [*threats, text.burns_table(record["burns"]), *ranked])
    for note in text.option_notes(record):
        output.paragraph(note)
    output.warnings(record["warnings"])
