"""`timbrel service`"""

import getpass
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from timbrel_models.atomic import atomic_write
from timbrel_models.bundle import load_bundle
from timbrel_models.errors import TimbrelError, UsageError
from timbrel_tools.cli.messages import say
from timbrel_tools.listen.rig.config import read_config
from timbrel_tools.listen.rig.settings import STDIN
from timbrel_tools.listen.unit import NAME, unit_text

_SYSTEM_UNITS = Path("/etc/systemd/system")


def service(
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="What the service runs with.")
    ],
    install: Annotated[
        bool, typer.Option("--install", help="Install it, and start it now and at every boot.")
    ] = False,
    user: Annotated[
        bool, typer.Option("--user", help="Run in your own session, as PipeWire and JACK need.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write the unit there.")
    ] = None,
) -> None:
    """Print or install a systemd unit that keeps timbrel listening."""
    if install and output:
        raise UsageError("give --install or -o, not both")
    if output and output.resolve() == config.resolve():
        raise UsageError(f"{output} is the config, and would be overwritten")
    _check(config)
    account = None if user else os.environ.get("SUDO_USER") or getpass.getuser()
    text = unit_text(config.absolute(), account)
    if install:
        _install(text, user)
    elif output:
        _write(output, text)
    else:
        print(text, end="")


def _check(config: Path) -> None:
    """A mistake is better found now than in the journal."""
    rig = read_config(config)
    rig.check_complete()
    rig.resolved(rig.cast(load_bundle(rig.model)))
    if rig.source.input == STDIN:
        raise UsageError("a service has no stdin; name a device in its config")


def _install(text: str, is_users: bool) -> None:
    if sys.platform != "linux" or not shutil.which("systemctl"):
        raise TimbrelError("this system has no systemd; -o FILE writes the unit for another")
    if not is_users and os.geteuid():
        raise UsageError(f"that needs root; put 'sudo {sys.argv[0]}' first, or add --user")
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    path = (settings / "systemd/user" if is_users else _SYSTEM_UNITS) / NAME
    systemctl = ["systemctl", *["--user"] * is_users]
    _run(*systemctl, "daemon-reload")  # nothing is written unless systemd answers
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.read_bytes() != text.encode():
        shutil.copy(path, earlier := path.with_suffix(".service.old"))
        say(f"the earlier unit is kept as {earlier}")
    _write(path, text)
    _run(*systemctl, "daemon-reload")
    _run(*systemctl, "enable", NAME)
    say(f"installed {path}; starting it, which takes minutes the first time on a small board")
    _run(*systemctl, "restart", NAME)
    say(f"timbrel is running. See: {' '.join(systemctl)} status timbrel")
    if is_users:
        say("To have it start at boot, before you log in, run: sudo loginctl enable-linger $USER")


def _write(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def _run(*command: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise TimbrelError(f"'{' '.join(command)}' failed: {' '.join(done.stderr.split())}")
