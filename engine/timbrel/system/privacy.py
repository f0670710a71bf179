"""Nothing leaves the machine but what the user asked to send."""

import os


def forbid_telemetry() -> None:
    """onnxruntime reads this as it loads, and else reports to its maker. Children inherit it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
