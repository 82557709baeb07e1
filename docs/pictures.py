"""The README's pictures of a report and of the explorer. It needs `chromium` on the path.

python docs/pictures.py RUN_FOLDER

The report is that of the run. The explorer shows a simulated patient.
"""

import os
import subprocess
import sys
from pathlib import Path

from seizurelab import show
from seizurelab.datasets import simulate
from seizurelab.plots import Explorer

PICTURES = Path(__file__).resolve().parent / "pictures"


def report(run: Path, target: Path) -> None:
    options = ["--headless", "--hide-scrollbars", "--window-size=1000,860"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium does not start as root with its sandbox
        options.append("--no-sandbox")
    page = (run / "report.html").resolve().as_uri()
    subprocess.run(["chromium", *options, f"--screenshot={target}", page], check=True, capture_output=True)


def explorer(target: Path) -> None:
    show.start("simulated")
    target.write_bytes(Explorer(simulate.patient("chb01")).picture())


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    report(Path(sys.argv[1]), PICTURES / "report.png")
    explorer(PICTURES / "explorer.png")
