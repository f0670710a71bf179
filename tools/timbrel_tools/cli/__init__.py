"""The `timbrel` command: finds the subcommand, and turns users' mistakes into one line each."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from timbrel_models.errors import TimbrelError, UsageError
from timbrel_tools.cli.messages import say
from timbrel_tools.listen.web import with_default_port

COMMANDS = {
    "demo": "timbrel_tools.cli.commands.demo:demo",
    "listen": "timbrel_tools.cli.commands.listen:listen",
    "analyze": "timbrel_tools.cli.commands.analyze:analyze",
    "report": "timbrel_tools.cli.commands.report:report",
    "service": "timbrel_tools.cli.commands.service:service",
    "learn": "timbrel_tools.cli.commands.learn:learn",
    "devices": "timbrel_tools.cli.commands.devices:devices",
    "models": "timbrel_tools.cli.commands.models:models",
    "train": "timbrel_tools.cli.commands.train:train",
    "evaluate": "timbrel_tools.cli.commands.train:evaluate",
    "experiment": "timbrel_tools.cli.commands.train:experiment",
    "soundcheck": "timbrel_tools.cli.commands.soundcheck:soundcheck",
    "index": "timbrel_tools.cli.commands.library:index",
    "similar": "timbrel_tools.cli.commands.library:similar",
    "search": "timbrel_tools.cli.commands.library:search",
    "bench": "timbrel_tools.cli.commands.bench:bench",
}
"""Each is a typer function. `--help` imports them all, so they import extras only when called."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. The exit status is 0, 1 for a failure, or 2 for wrong usage."""
    words = with_default_port(sys.argv[1:] if arguments is None else arguments)
    if not {"train", "experiment"}.intersection(words[:1]):
        # Our matrices are small, and on a busy machine BLAS threads spin for a core.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by whoever started the program
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that its encoding lacks
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        with _tidying_when_stopped():
            _build_app(words[0] if words else "")(words, prog_name="timbrel")
    except TimbrelError as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except KeyboardInterrupt:  # while a command is still being imported
        sys.exit(130)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"error: {where}{error.strerror or error}")
        _abandon_stdout()
        sys.exit(1)


@contextmanager
def _tidying_when_stopped() -> Iterator[None]:
    """These signals would end the process at once, and leave drafts and temporary files behind."""
    known = (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK"))
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [n for n in known if n and is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _build_app(chosen: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_timbrel)
    for name in [chosen] if chosen in COMMANDS else COMMANDS:
        module, _, function = COMMANDS[name].partition(":")
        app.command(name)(getattr(import_module(module), function))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("timbrel", version("timbrel"))
        raise typer.Exit


def _timbrel(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Says which instruments are playing, and at what pitch. Start with: timbrel demo"""


def _abandon_stdout() -> None:
    # What cannot be written would be reported a second time as the interpreter ends.
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
