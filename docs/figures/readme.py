"""Make the README's opening again: the simulated swing, the command's first lines, and the picture.

Run `python docs/figures/readme.py`. It needs the `test` extra, and Chromium on the PATH.
"""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright
from scipy.integrate import odeint

ROOT = Path(__file__).resolve().parents[2]
COMMAND = "gphamil fit docs/swing.csv --out out/swing"
PERIOD, QUALITY = 2.0, 25.0


def write_swing(file: Path) -> None:
    """A pendulum let go from 1 rad, and read at 60 random times with a noise of 0.04 rad."""
    rng, rate = np.random.default_rng(2), 2 * np.pi / PERIOD
    t = np.append(0.0, np.sort(rng.uniform(0, 14, 59))).round(3)
    angle = odeint(lambda y, _: [y[1], -(rate**2) * np.sin(y[0]) - rate / QUALITY * y[1]], [1.0, 0], t)[:, 0]
    rows = np.c_[t, angle + 0.04 * rng.normal(size=len(t))]
    np.savetxt(file, rows, "%.3f", ",", header="t (s),theta (rad)", comments="")


def write_picture(report: Path, file: Path) -> None:
    """The report's head and its forecast, without the section between them."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 1400})
        page.goto(report.as_uri())
        page.add_style_tag(content="#physics, #forecast h2 { display: none; }")
        box = page.locator("#forecast img").first.bounding_box()
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": 1000, "height": box["y"] + box["height"]})
    Image.open(io.BytesIO(shot)).quantize(128, Image.Quantize.FASTOCTREE).save(file, optimize=True)


def main() -> None:
    write_swing(ROOT / "docs" / "swing.csv")
    words = [sys.executable, "-m", *COMMAND.split()]
    printed = subprocess.run(words, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    period = re.search(r"^linear mode.*?Q [^,]*", printed, re.MULTILINE)[0]
    readme = ROOT / "README.md"
    text = re.sub(r"(?m)^linear mode.*", f"{period}, …", readme.read_text(encoding="utf-8"))
    readme.write_text(text, encoding="utf-8")
    write_picture(ROOT / "out" / "swing" / "report.html", ROOT / "docs" / "figures" / "report.png")


if __name__ == "__main__":
    main()
