"""`sidestep assess`: the probability of collision for each message."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options, output
from sidestep.model.errors import InputError, require_positive
from sidestep.model.progress import Progress

if TYPE_CHECKING:
    from sidestep.model.assessment import Assessment


def command(
    files: options.Messages,
    hbr_m: options.HbrM = None,
    pc_method: options.PcMethod = "auto",
    half_window_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Count contacts that begin this close to TCA. Default: this encounter."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Monte Carlo samples. Default: enough for 1.5% at 95%.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Monte Carlo seed.")] = 0,
    threads: options.Threads = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Give the probability of collision, by a method that is valid for the encounter."""
    for flag, value in (("--hbr-m", hbr_m), ("--half-window-s", half_window_s)):
        if value is not None:
            require_positive(flag, value)
    window_s = None if half_window_s is None else (-half_window_s, half_window_s)

    from sidestep.formats.cdm import read_batch
    from sidestep.risk.assess import assess
    from sidestep.risk.estimate import check_method
    from sidestep.risk.monte_carlo import Sampling

    check_method(pc_method)
    sampling, faults = Sampling(samples=samples, seed=seed, threads=threads), []

    def report(error: InputError) -> None:
        output.error(error)
        faults.append(error)

    conjunctions, results = list(read_batch(files, report)), []
    output.announce_compiling()
    with output.progress_bar("Assessing") as bar:
        for number, event in enumerate(conjunctions):
            sampling = replace(sampling, progress=_share_of(bar, number, len(conjunctions)))
            try:
                results.append(assess(event, hbr_m=hbr_m, pc_method=pc_method, window_s=window_s, sampling=sampling))
            except InputError as error:
                error.source = error.source or event.file
                report(error)
                continue
            if json:
                output.json_line(results[-1].record())
            if len(conjunctions) > 1:
                bar(number + 1, len(conjunctions))
    if len(results) == 1 and not json:
        _print_one(results[0])
    elif results and not json:
        _print_many(results)
    if results and out is not None:
        _write_folder(results, out)
    if faults:
        raise typer.Exit(output.BAD_INPUT)


def _share_of(bar: Progress, number: int, count: int) -> Progress:
    """One message's progress, as a part of the batch's."""
    return lambda done, total: bar(number * total + done, count * total)


def _print_one(result: "Assessment") -> None:
    from sidestep.report import assessment_text as text

    output.say(text.headline(result) + "\n")
    for label, value in (*text.probability_facts(result), *text.covariance_facts(result)):
        output.say(f"  {label:<14}{value}")
    if result.warnings:
        output.say()
        output.warnings(result.warnings)


def _print_many(results: Sequence["Assessment"]) -> None:
    from sidestep.report import assessment_text as text

    output.table(text.HEADERS, [text.row(number, each) for number, each in enumerate(results, 1)], left=(1, 2, 3, 8))
    output.say()
    for note in text.batch_notes(results):
        output.say(note)


def _write_folder(results: Sequence["Assessment"], folder: Path) -> None:
    """A page and two CDMs for each message. Several pages share one copy of the plotting script."""
    from sidestep.formats.cdm_writer import cdm_kvn, cdm_xml
    from sidestep.formats.files import safe_name, write_files
    from sidestep.report.assessment import assessment_page
    from sidestep.report.assessment_text import message_comments
    from sidestep.report.page import plotly_script

    script = "plotly.min.js" if len(results) > 1 else ""
    contents, taken = {script: plotly_script()} if script else {}, set()
    with output.progress_bar("Writing") as bar:
        for number, result in enumerate(results, 1):
            event = result.conjunction
            name = safe_name(Path(event.file).stem)
            while name.lower() in taken:
                name += f"-{number}"
            taken.add(name.lower())
            ours = replace(event, originator="", message_id=f"{event.message_id}_sidestep" if event.message_id else "")
            method, comments = f"SIDESTEP-{result.pc_method.upper()}", message_comments(result)
            contents[f"{name}.assessed.html"] = assessment_page(result, plotly_src=script)
            for ending, writer in (("cdm", cdm_kvn), ("xml", cdm_xml)):
                contents[f"{name}.assessed.{ending}"] = writer(ours, pc=result.pc, pc_method=method, comments=comments)
            bar(number, len(results))
    written = write_files(folder, contents)
    output.notice(f"Wrote {len(written)} files in {folder}." if script else f"Wrote {', '.join(map(str, written))}.")
