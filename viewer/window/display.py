"""Whether a window can be shown. It is asked before anything heavy is imported."""

import os
import sys


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
