import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import pytest

from pharmlib.basics.storage import ROOT

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def lab(tmp_path):
    """The address of notebook 10 in a JupyterLab of our own, on loopback."""
    shutil.copy(ROOT / "notebooks" / "10_your_pharmacy.ipynb", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, token = free.getsockname()[1], secrets.token_hex()
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    own = {f"JUPYTER_{name}_DIR": str(tmp_path / f".{name}") for name in ("CONFIG", "DATA", "RUNTIME")}
    environment = os.environ | own | {"JUPYTER_TOKEN": token}
    with subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=environment) as server:
        while server.poll() is None and not list(tmp_path.glob(".RUNTIME/jpserver-*.json")):
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/lab/tree/10_your_pharmacy.ipynb?token={token}"
        server.terminate()


@pytest.mark.browser
def test_an_analyst_changes_a_parameter_runs_all_and_moves_a_slider(lab):
    from playwright.sync_api import expect, sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert chromium, "Put chromium on PATH, or its path in CHROMIUM."
    expect.set_options(timeout=240_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1300, "height": 7000})  # Lab draws only the cells in view.
        page.goto(lab)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.locator(".cm-line", has_text="policy = None").click()
        page.keyboard.press("Home")
        page.keyboard.press("Shift+End")
        page.keyboard.insert_text('policy = "myopic"')
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
        expect(page.get_by_text("Production plan for Mon 2 Mar 2026 (myopic)")).to_be_visible()

        chart = page.locator("img.widget-image")
        expect(page.get_by_text("At 9 requests a day")).to_be_visible()
        before = chart.screenshot()
        page.locator(".widget-slider", has_text="Volume").locator(".noUi-base").click()
        expect(page.get_by_text("At 9 requests a day")).to_have_count(0)
        assert chart.screenshot() != before

        page.locator(".widget-dropdown", has_text="Round doses").locator("select").select_option(label="within 5%")
        expect(page.locator(".widget-html", has_text="doses rounded within 5%")).to_contain_text("change in drug given")

        rounding = page.locator(".widget-dropdown", has_text="Round doses").locator("select")
        rounding.select_option(label="off")
        expect(page.locator(".widget-html", has_text="requests a day")).not_to_contain_text("doses rounded")
        expect(rounding).to_have_value("off")
