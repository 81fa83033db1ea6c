"""Take the README's picture of a study's page. JAXSHOOT_DATA names the salamanders' folder."""

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import jaxshoot as js

if __name__ == "__main__":
    salamanders = js.read(Path(os.environ["JAXSHOOT_DATA"], "salamanders.csv"))
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        js.analyze(salamanders, model="species * site", out=folder)
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1200, "height": 900})
        tab.goto(Path(folder, "index.html").as_uri())
        tab.select_option("#group", label="Jord:Symp")
        tab.select_option("#other-group", label="Teyah:Symp")
        tab.locator("#explorer").screenshot(path=Path(__file__).parents[1] / "docs/images/page.png")
