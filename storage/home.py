"""Where settings, logs and checkpoints are kept."""

import os
from pathlib import Path

from platformdirs import user_state_path


def home() -> Path:
    """`PAIRSCOPE_HOME`, or the system's folder for such things. It may not exist yet."""
    return Path(os.environ.get("PAIRSCOPE_HOME") or user_state_path("pairscope", appauthor=False))
