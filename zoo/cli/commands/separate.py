import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sepzoo.cli import options

if TYPE_CHECKING:
    from sepzoo.result import Result

_REPORT = "report.html"


def command(
    mixture: options.Mixture,
    sources: options.Sources = None,
    noise: options.Noise = False,
    activity: options.Activity = None,
    recording: Annotated[
        str | None, typer.Option(metavar="NAME", help="What RTTM calls it. By default the file's name.")
    ] = None,
    segments: options.Segments = False,
    model: options.Model = "default",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default MIX-separated, here.")] = None,
    force: options.Force = False,
    array: options.Array = None,
    filters: options.Filters = None,
    directions: options.Directions = None,
    init: options.Init = None,
    given: options.Given = None,
    channels: options.Channels = None,
    seed: options.Seed = 0,
    iterations: options.Iterations = None,
    chains: options.Chains = None,
    until: options.Until = None,
    budget: options.Budget = None,
    precision: options.Precision = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="Give calibrated 90% intervals.")] = False,
    threads: options.Threads = None,
    settings: options.Settings = None,
    block: options.Block = None,
    report: Annotated[bool, typer.Option("--report", help="Also write report.html, with players.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from where a run was stopped.")] = False,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time between two checkpoints of a fit.")
    ] = 30,
) -> None:
    """Separate a recording into one audio file per source."""
    from sepzoo._run.folders import Workspace
    from sepzoo.api import separate_to
    from sepzoo.cli.terminal import print_sources, watched
    from sepzoo.files.paths import STANDARD_INPUT
    from sepzoo.specs.merging import parse_settings

    first = Path("stdin") if str(mixture[0]) == STANDARD_INPUT else mixture[0]

    def add_report(result: "Result", draft: Path) -> None:
        from sepzoo.report import write_report

        title = first.name + (f" and {len(mixture) - 1} more" if mixture[1:] else "")
        write_report(result, draft / _REPORT, title=title, links=True)

    out = out or Path(f"{first.stem}-separated")
    try:
        with watched() as monitor:
            manifest = separate_to(
                out,
                mixture,
                force=force,
                resume=resume,
                checkpoint_seconds=checkpoint_every,
                extras=add_report if report else None,
                monitor=monitor,
                n_sources=options.parse_sources(sources),
                noise=noise,
                activity=activity,
                recording=recording,
                segments=segments,
                model=model,
                array=array,
                filters=filters,
                directions=options.parse_directions(directions),
                init=init,
                given=options.parse_given(given),
                channels=options.parse_channels(channels),
                seed=seed,
                iterations=iterations,
                chains=chains,
                until=until,
                budget_seconds=budget,
                precision=precision,
                intervals=intervals,
                threads=threads,
                block_seconds=block,
                settings=parse_settings(settings or ()),
            )
    except (KeyboardInterrupt, SystemExit, OSError, MemoryError):
        if (work := Workspace.of(out)).has_checkpoint:
            print(f"The work so far is in {work.root}. Add --resume to go on from it.", file=sys.stderr)
        raise
    print_sources(manifest, out)
    if _REPORT in manifest["files"]:
        print(out / _REPORT)
    elif report:
        print("Warning: The finished result has no report. Add --force to make both anew.", file=sys.stderr)
