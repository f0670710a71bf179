"""What the tests of all four packages share."""

import pytest
import tones

from timbrel import Engine
from timbrel.recognisers import registry


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, which --no-skips counts as a failure.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def tone_engine():
    """Builds an Engine on the tone recogniser."""

    def build(rate_hz=48000, settings=(), calibration=(), **options):
        return Engine(rate_hz, tones.tone_bundle(settings, calibration), **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(registry.METHODS, "tones", tones.METHOD["tones"])
        yield build


@pytest.fixture(scope="session")
def play():
    """Renders (instrument, start_s, end_s) parts for the tone recogniser."""
    return tones.render
