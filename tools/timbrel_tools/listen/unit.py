"""The systemd unit that keeps `timbrel listen` running, for this install and one config."""

import sys
from pathlib import Path

NAME = "timbrel.service"
WATCHDOG_S = 30
"""Longer than a driver is given to answer, so that only a stuck analysis is restarted."""


def unit_text(config: Path, account: str | None) -> str:
    """A unit of the system that runs as `account`, or with None, one of a user's own session."""
    arguments = "-m", "timbrel_tools", "listen", "--wait", "--quiet", "--config", str(config)
    # Variables are expanded in the arguments, but not in the program's path.
    words = sys.executable, "-P", *(argument.replace("$", "$$") for argument in arguments)
    if account is None:
        order = ["After=pipewire.service pipewire-pulse.service pulseaudio.service"]
        rights = []
    else:
        # To wait until the network is online would cost a box without one two minutes.
        order = ["After=network.target sound.target"]
        rights = [f"User={account.replace('%', '%%')}", "SupplementaryGroups=audio", "Nice=-10"]
    lines = [
        "[Unit]",
        "Description=timbrel instrument recognition",
        *order,
        "StartLimitIntervalSec=0",
        "",
        "[Service]",
        "Type=notify",
        f"ExecStart={' '.join(map(_quoted, words))}",
        "# The first start compiles timbrel's kernels, which takes minutes on a small board.",
        "TimeoutStartSec=900",
        "CacheDirectory=timbrel",
        'Environment="NUMBA_CACHE_DIR=%C/timbrel"',
        f"WatchdogSec={WATCHDOG_S}",
        "# The journal then shows where a run crashed or was stuck.",
        "Environment=PYTHONFAULTHANDLER=1",
        "SyslogIdentifier=timbrel",
        "Restart=always",
        "RestartSec=2",
        "# The report of a recorded night is made by a process that outlives the run.",
        "KillMode=process",
        *rights,
        "",
        "[Install]",
        f"WantedBy={'default' if account is None else 'multi-user'}.target",
    ]
    return "\n".join(lines) + "\n"


def _quoted(word: str) -> str:
    """As systemd.syntax(7) reads a word, with every odd byte spelt out."""
    raw = word.replace("%", "%%").encode(errors="surrogateescape")
    plain = "".join(chr(b) if 32 <= b < 127 and b not in b"\"\\'" else f"\\x{b:02x}" for b in raw)
    return plain if plain.replace("-", "").replace("_", "").isalnum() else f'"{plain}"'
