"""Starting a program that Ctrl-C does not reach, so that timbrel can end it in good order."""

import subprocess
import sys
from typing import Any

if sys.platform == "win32":
    # Ctrl-Break and a closed window reach all who share the console, whatever their group.
    APART: dict[str, Any] = {
        "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    }
else:
    APART: dict[str, Any] = {"start_new_session": True}
"""Arguments for `subprocess.Popen`."""
