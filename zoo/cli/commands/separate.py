from pathlib import Path
from typing import Annotated

import typer

from sepzoo.cli import options


def command(
    mixture: options.Mixture,
    sources: options.Sources = None,
    model: options.Model = "default",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default MIX-separated, here.")] = None,
    force: options.Force = False,
    array: options.Array = None,
    filters: options.Filters = None,
    channels: options.Channels = None,
    seed: options.Seed = 0,
    iterations: options.Iterations = None,
    chains: options.Chains = None,
    threads: options.Threads = None,
    settings: options.Settings = None,
) -> None:
    """Separate a recording into one audio file per source."""
    from sepzoo.api import separate
    from sepzoo.cli.terminal import print_sources, watched
    from sepzoo.folders import require_writable
    from sepzoo.specs.merging import parse_settings

    out = out or Path(f"{mixture[0].stem}-separated")
    require_writable(out, force=force)
    with watched() as monitor:
        result = separate(
            mixture,
            n_sources=options.parse_sources(sources),
            model=model,
            array=array,
            filters=filters,
            channels=options.parse_channels(channels),
            seed=seed,
            iterations=iterations,
            chains=chains,
            threads=threads,
            settings=parse_settings(settings or ()),
            monitor=monitor,
        )
    result.save(out, force=force)
    print_sources(result, out)
