"""The command line. Each module of `sepzoo.cli.commands` is one command: its function `command`.

Those modules import the heavy parts inside that function, so that `--help` answers at once.
"""

import atexit
import gc
import importlib
import os
import pkgutil
import signal
import sys
import threading
from typing import Annotated

import typer

import sepzoo
from sepzoo._run import allocator
from sepzoo._run.failures import explain
from sepzoo.cli import commands, streams
from sepzoo.specs.errors import InputError


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sepzoo {sepzoo.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Separate the sound sources in a multichannel recording. Try: sepzoo demo"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends with one message and exit status 2."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin against the kernels' own
    streams.accept_any_text()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))  # tidy up, as for Ctrl-C
    if arguments is None:  # the process is ours: spare it the collector's passes over the imports
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
        allocator.favour_speed()
    try:
        build_app()(arguments, prog_name="sepzoo")
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(2)
