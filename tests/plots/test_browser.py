import json
import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import PurePosixPath

import pytest

from pharmlib.basics.storage import ROOT

pytestmark = pytest.mark.browser
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
TAB = ".lm-DockPanel-tabBar .lm-mod-current"


@pytest.fixture
def lab(tmp_path):
    """The Makefile's own command, in a copy of the checkout and on loopback. Gives the page that it would open."""
    checkout = shutil.copytree(ROOT, tmp_path / "checkout", ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    recipe = re.search(r"^lab:.*\n\t\$\(RUN\) (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    own = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    environment = os.environ | own | {"JUPYTER_TOKEN": secrets.token_hex()}
    command = [sys.executable, "-m", *shlex.split(recipe), *options]
    with subprocess.Popen(command, cwd=checkout, env=environment) as server:
        try:
            while not (opener := list(tmp_path.glob("RUNTIME/jpserver-file-to-run-*.html"))):
                assert server.poll() is None, "JupyterLab did not start."
                time.sleep(0.2)
            yield opener[0].as_uri()
        finally:
            server.terminate()


@pytest.fixture
def page(lab):
    from playwright.sync_api import expect, sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert chromium, "Put chromium on PATH, or its path in CHROMIUM."
    is_root = os.name != "nt" and os.geteuid() == 0  # Chromium's sandbox does not start for root.
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET, chromium_sandbox=not is_root)
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.goto(lab)
        shown(page, "00_start_here.ipynb")
        yield page


def shown(page, name, why=None):
    """The document in front, once that is the one of this name."""
    from playwright.sync_api import expect

    expect(page.locator(TAB), why).to_have_text(name)
    return page.locator(f'[id="{page.locator(TAB).get_attribute("data-id")}"]')


def open_notebook(page, name):
    page.locator(".jp-DirListing-itemText", has_text=name).dblclick()
    return shown(page, name)


def links_in(path):
    """In the order in which a reader meets them, in the prose and in computed text."""
    texts = []
    for cell in json.loads(path.read_bytes())["cells"]:
        texts += cell["source"] if cell["cell_type"] == "markdown" else []
        texts += [line for each in cell.get("outputs", ()) for line in each.get("data", {}).get("text/markdown", ())]
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"```.*?```", "", "".join(texts), flags=re.DOTALL))


def test_a_reader_follows_every_link_of_every_notebook_to_its_very_place(page):
    from playwright.sync_api import expect

    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        links = links_in(path)
        drawn = open_notebook(page, path.name).locator(".jp-RenderedMarkdown a:not(.jp-InternalAnchorLink)")
        expect(drawn, path.name).to_have_count(len(links))
        for link in dict.fromkeys(links):
            assert "://" not in link, "This test follows no link out of the checkout."
            file, _, anchor = link.partition("#")
            assert file, "Name the notebook too: JupyterLab can scroll past a bare anchor while it lays out cells."
            drawn.nth(links.index(link)).click()
            target = shown(page, PurePosixPath(file).name, f"{path.name}: {link}")
            if anchor:
                heading = target.locator(f'[id="{anchor}"], [data-jupyter-id="{anchor}"]')
                expect(heading, f"{path.name}: {link}").to_be_in_viewport()
            open_notebook(page, path.name)


def test_an_analyst_changes_a_parameter_runs_all_and_moves_a_slider(page):
    from playwright.sync_api import expect

    expect.set_options(timeout=240_000)
    page.set_viewport_size({"width": 1300, "height": 8000})  # Lab draws only the cells in view.
    notebook = open_notebook(page, "10_your_pharmacy.ipynb")
    expect(notebook.locator(".jp-Notebook-ExecutionIndicator")).to_have_attribute("data-status", "idle")
    page.locator(".cm-line", has_text="policy = None").click()
    page.keyboard.press("Home")
    page.keyboard.press("Shift+End")
    page.keyboard.insert_text('policy = "myopic"')
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
    expect(page.get_by_text("Trial plan for Mon 2 Mar 2026 (myopic)")).to_be_visible()

    chart = page.locator("img.widget-image")
    expect(page.get_by_text("At 9 requests a day")).to_be_visible()
    before = chart.screenshot()
    page.locator(".widget-slider", has_text="Volume").locator(".noUi-base").click()
    expect(page.get_by_text("At 9 requests a day")).to_have_count(0)
    assert chart.screenshot() != before

    page.locator(".widget-dropdown", has_text="Round doses").locator("select").select_option(label="within 5%")
    expect(page.locator(".widget-html", has_text="doses rounded within 5%")).to_contain_text("change in drug given")
    page.locator(".widget-select-multiple", has_text="Policies").locator("select").select_option(index=[*range(6)])
    table = page.locator(".widget-html table")
    expect(table).to_contain_text("by-hand")
    expect(table).to_be_in_viewport(ratio=1)

    rounding = page.locator(".widget-dropdown", has_text="Round doses").locator("select")
    rounding.select_option(label="off")
    expect(page.locator(".widget-html", has_text="requests a day")).not_to_contain_text("doses rounded")
    expect(rounding).to_have_value("off")
