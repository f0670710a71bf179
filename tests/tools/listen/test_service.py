"""The systemd unit, and what `listen` tells a service manager."""

import os
import signal
import socket
import subprocess
import sys

import places
import pytest
import soundfile
from peers import TIMBREL, free_port, needs

from timbrel_tools.demo import PIECE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")


@pytest.fixture
def manager(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as own:
        own.bind(f"\0timbrel-test-{os.getpid()}")
        own.settimeout(120)
        yield own


def environment(manager, **more):
    return {"NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode(), **more}


@needs("systemd-analyze")
@pytest.mark.parametrize("name", ["stage.toml", '50% "$HOME" \\ caf\u00e9\n;.toml'])
def test_systemd_reads_the_unit_and_the_configs_name_as_they_were_meant(timbrel, tmp_path, name):
    (config := tmp_path / name).write_text("version = 1")
    unit = tmp_path / "timbrel.service"
    assert timbrel("service", "--config", config, "-o", unit).status == 0
    assert timbrel("service", "--config", config).out == unit.read_text()
    verify = "systemd-analyze", "verify", "--man=no", unit
    quiet = subprocess.run(verify, capture_output=True, text=True)
    assert (quiet.returncode, "timbrel.service" in quiet.stderr) == (0, False)
    dump = subprocess.run(
        verify, capture_output=True, text=True, env=os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    )
    [line] = (line for line in dump.stdout.splitlines() if "Command Line:" in line)
    shown = name if name.isascii() else '50% \\"\\$\\$HOME\\" \\\\ caf\u00e9\\n;.toml"'
    assert sys.executable in line and line.endswith(shown) and "Type: notify" in dump.stdout
    assert {"Restart=always", "WatchdogSec=30"} <= set(unit.read_text().splitlines())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('instruments = ["trumpit"]', "trumpet"),
        ('input = "-"', "no stdin"),
        ("remote = true", "--web"),
    ],
)
def test_a_config_that_would_fail_gets_no_unit(timbrel, tmp_path, text, words):
    (tmp_path / "a.toml").write_text(f"version = 1\n{text}")
    result = timbrel("service", "--config", tmp_path / "a.toml")
    assert result.status and words in result.err and not result.out


def test_an_install_keeps_the_earlier_unit_and_starts_the_new_one(timbrel, tmp_path, monkeypatch):
    (systemctl := tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$@" >> "{tmp_path}/asked"')
    systemctl.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    for name in ("a.toml", "b.toml"):
        (tmp_path / name).write_text("version = 1")
        assert timbrel("service", "--config", tmp_path / name, "--install", "--user").status == 0
    unit = tmp_path / "systemd/user/timbrel.service"
    assert "b.toml" in unit.read_text() and "User=" not in unit.read_text()
    assert "a.toml" in unit.with_suffix(".service.old").read_text()
    assert (tmp_path / "asked").read_text().splitlines()[-3:] == [
        f"--user {words}"
        for words in ("daemon-reload", "enable timbrel.service", "restart timbrel.service")
    ]


def test_the_watchdog_is_fed_only_while_the_analysis_runs(launch, manager, tone_model):
    raw = "--input", "-", "--rate", 16000, "--model", tone_model
    run = launch(*TIMBREL, "listen", *raw, env=environment(manager))
    run.feed(bytes(32000))
    first, second = (manager.recv(999).decode().splitlines() for _ in range(2))
    assert {"READY=1", "WATCHDOG=1"} <= set(first) and "READY=1" not in second
    assert "WATCHDOG=1" in second and any(line.startswith("STATUS=") for line in second)
    assert run.finish(signal.SIGTERM) == 0
    *_, last_status = iter(lambda: manager.recv(999), b"STOPPING=1")
    assert last_status == b"STATUS="


def test_all_is_compiled_by_the_time_that_it_is_ready(launch, manager, receiver, tmp_path):
    cache, (audio, rate_hz) = tmp_path / "cache", soundfile.read(PIECE, dtype="int16")
    raw = "--input", "-", "--rate", rate_hz, "--channels", 2, "--osc", receiver.port, "--quiet"
    own = environment(manager, NUMBA_CACHE_DIR=str(cache))
    run = launch(
        sys.executable,
        "-m",
        "timbrel_tools",
        "listen",
        *raw,
        "--beats",
        *("--config", places.ROOT / "examples/show.toml", "--sacn", f"127.0.0.1:{free_port()}"),
        env=own,
    )
    assert b"READY=1" in manager.recv(999)
    compiled = set(cache.rglob("*.nbc"))
    run.feed(audio.reshape(len(audio), -1)[: 14 * rate_hz, :1].repeat(2, axis=1).tobytes())
    run.process.stdin.close()
    assert run.finish() == 0 and receiver.values("/timbrel/beat")
    assert len(compiled) > 10 and set(cache.rglob("*.nbc")) == compiled
