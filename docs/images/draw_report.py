"""Draw the report and the log of the sample recording: python docs/images/draw_report.py

This needs Playwright, from the ``test`` extra, and Chromium.
"""

import io
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import mne
from draw import save
from PIL import Image
from playwright.sync_api import sync_playwright

from ajdc_sklearn import Cleaner
from ajdc_sklearn._cli.main import main

WINDOW = {"width": 1100, "height": 975}


def photograph(report, name):
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport=WINDOW)
        page.goto(report.as_uri())
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(["demo", "-o", "demo"])
        photograph(Path("demo/sample-report.html").absolute(), "report")
        raw = mne.io.read_raw("demo/sample.edf", preload=True)
    save(Cleaner().fit(raw).inspect(raw).plot(), "log", dpi=70)
