"""A picture of a Plotly figure, which only a browser can draw."""

import os
import subprocess
import tempfile
from pathlib import Path

_FLAGS = [
    *("--headless", "--no-first-run", "--enable-unsafe-swiftshader", "--virtual-time-budget=8000"),
    "--hide-scrollbars",
    # The page holds all that it needs, so the browser is kept off the network.
    *("--disable-quic", "--disable-background-networking", "--disable-sync"),
    *("--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"),
]


def screenshot(figure, width: int, height: int) -> bytes:
    """Return a figure as PNG, drawn by Chromium in a window of some pixels."""
    flags = [*_FLAGS, f"--window-size={width},{height}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root otherwise.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        page, picture = Path(folder, "view.html"), Path(folder, "view.png")
        figure.write_html(page)
        flags += [f"--user-data-dir={folder}/profile", f"--screenshot={picture}"]
        command = ["chromium", *flags, page.as_uri()]
        subprocess.run(command, capture_output=True, timeout=120, check=True)
        return picture.read_bytes()
