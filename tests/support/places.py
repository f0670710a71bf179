"""Files that tests in any folder need."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
FAKE_DRIVERS = ROOT / "tests" / "support" / "drivers"
RELEASED = ROOT / "tests" / "release" / "files"
"""What earlier releases wrote. These files never change."""
