"""What a run shows: progress on standard error, and its outcome on standard output."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core import event

from sepzoo.inference.core.loop import Monitor

_NEWS_SECONDS = 2.0


class _Lines(Monitor):
    """Prints the news of a run, but not more often than anyone could read them."""

    _last = -math.inf

    def tell(self, news: str) -> None:
        if time.monotonic() - self._last >= _NEWS_SECONDS:
            self._last = time.monotonic()
            print(news, file=sys.stderr, flush=True)


class _Bars(_Lines):
    def __init__(self, progress: Any) -> None:
        self._progress = progress

    @contextmanager
    def task(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        bar = self._progress.add_task(label, total=total)
        try:
            yield lambda: self._progress.advance(bar)
        finally:
            self._progress.remove_task(bar)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("sepzoo."):
            self.said = True
            print("Compiling kernels. This happens once, and takes under a minute.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def watched() -> Iterator[Monitor]:
    """A monitor that draws progress bars on a terminal. Meanwhile, any compiling is announced."""
    with event.install_listener("numba:compile", _CompileNotice()):
        if not sys.stderr.isatty():
            yield _Lines()
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
            yield _Bars(bars)


def print_sources(manifest: dict[str, Any], folder: Path) -> None:
    """The warnings, and a line per source."""
    for warning in manifest["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    if count := manifest["run"].get("count"):
        print(f"Sources found: {count['n_sources']} ({count['confidence']:.0%} sure)")
    if ended := manifest["run"].get("until"):
        figures = f" (R-hat {ended['r_hat']:.3f}, ESS {ended['ess']:.0f})" if ended["r_hat"] else ""
        print(f"Verdict after {manifest['run']['iterations']:,} sweeps: {ended['verdict']}{figures}")
    for source in manifest["sources"]:
        facts = [f"{source['energy_share']:4.0%} of the energy"]
        if "name" in source:
            facts.insert(0, repr(source["name"]))
        if source.get("azimuth_deg") is not None:
            facts.append(f"azimuth {source['azimuth_deg']:.0f} degrees")
        if source.get("predicted_snr_db") is not None:
            facts.append(f"predicted SNR {source['predicted_snr_db']:.1f} dB")
        if "snr_interval_db" in source:
            facts.append("SNR {:.1f} to {:.1f} dB".format(*source["snr_interval_db"]))
        print(f"{folder / source['file']}  {', '.join(facts)}")
