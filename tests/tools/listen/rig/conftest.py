"""Whole runs of `listen`, from the audio of a band to what the receivers get."""

import numpy as np
import pytest
import soundfile
import tone_band

from timbrel.inputs.feed import ReaderFeed
from timbrel.recognisers import registry
from timbrel_tools.listen.rig import run


@pytest.fixture
def band_model(tmp_path, monkeypatch):
    monkeypatch.setitem(registry.METHODS, "band", tone_band.METHOD["band"])
    return tone_band.save_model(tmp_path / "band.timbrel")


@pytest.fixture
def synth(tmp_path, monkeypatch):
    return tone_band.MidiLog(tmp_path / "midi.log", monkeypatch)


@pytest.fixture
def configure(band_model, tmp_path):
    """Writes a config for the band's model, and gives the flag for it."""

    def write(text=""):
        path = tmp_path / "rig.toml"
        path.write_text(f'version = 1\nmodel = "{band_model.name}"\n{text}', encoding="utf-8")
        return "--config", path

    return write


@pytest.fixture
def gig(timbrel, configure, tmp_path, monkeypatch):
    """Listens to some audio, or to a list of channels, as fast as it can be analysed."""
    monkeypatch.setattr(run, "PacedFeed", ReaderFeed)

    def listen(audio, *flags, config=""):
        soundfile.write(tmp_path / "gig.wav", np.transpose(audio), tone_band.RATE_HZ, "FLOAT")
        result = timbrel("listen", tmp_path / "gig.wav", *configure(config), *flags)
        assert result.status == 0, result.err
        result.warnings = [line for line in result.err.splitlines() if "warning" in line]
        return result

    return listen


@pytest.fixture
def piped(launch, configure, receiver):
    """Starts a run that is fed through stdin."""
    raw = f'input = "-"\nrate = {tone_band.RATE_HZ}\nencoding = "f32le"\nosc = {receiver.port}\n'

    def start(*flags, config="", **options):
        return launch(*tone_band.TIMBREL, "listen", *configure(raw + config), *flags, **options)

    return start
