import subprocess
import sys

import numpy as np
import pytest

from timbrel_models.errors import TimbrelError
from timbrel_training import digests
from timbrel_training.bank.build import Section, build_sections
from timbrel_training.bank.sounds import Sound, load_bank, save_section


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Builds three sections from a module of settings and a folder, and says which were made."""
    code = tmp_path / "timbrel_training"
    code.mkdir()
    (code / "maker.py").write_text("from timbrel_training.rules import GAIN")
    (code / "rules.py").write_text("GAIN = 1")
    (tmp_path / "corpus").mkdir()
    (tmp_path / "corpus" / "a.txt").write_text("one")
    monkeypatch.setattr(digests, "_ROOT", tmp_path)

    def run(*names):
        digests.code_digest.cache_clear()
        made, maker = [], "timbrel_training.maker"

        def write(folder, name):
            made.append(name)
            save_section(folder, name, [Sound("noise", name, "MIT", np.ones(4, np.int16))])

        sections = {
            "read": Section(write, maker, [tmp_path / "corpus"]),
            "derived": Section(write, maker, after=("read",)),
            "made_up": Section(write, maker),
        }
        build_sections({name: sections[name] for name in names or sections}, tmp_path / "bank")
        return made

    assert len(run()) == 3
    yield run
    digests.code_digest.cache_clear()


def test_only_what_depends_on_a_changed_input_is_built_again(build, tmp_path):
    assert build() == []
    (tmp_path / "corpus" / "a.txt").write_text("two")
    assert build() == ["read", "derived"]


def test_a_changed_setting_makes_the_bank_stale_and_a_comment_does_not(build, tmp_path):
    rules = tmp_path / "timbrel_training" / "rules.py"
    rules.write_text("GAIN = 1  # why")
    assert build() == []
    rules.write_text("GAIN = 2")
    digests.code_digest.cache_clear()
    with pytest.raises(TimbrelError, match="bring it up to date"):
        load_bank(tmp_path / "bank")
    assert len(build()) == len(load_bank(tmp_path / "bank")) == 3


def test_a_section_that_is_no_longer_wanted_goes(build, tmp_path):
    build("read")
    assert [sound.origin for sound in load_bank(tmp_path / "bank")] == ["read"]


def test_the_command_needs_no_torch_and_names_what_is_missing(tmp_path):
    command = [
        sys.executable,
        "-Ximporttime",
        "-m",
        "timbrel_training.bank",
        tmp_path,
        "-o",
        tmp_path / "b",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert "scores is missing" in result.stderr
    assert "soundfile" in result.stderr and "torch" not in result.stderr.split()
