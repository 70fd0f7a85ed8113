"""The live view, served by the command and driven in a real browser."""

import os
import re
import shutil
import signal
import subprocess
import sys
from http.client import HTTPConnection
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

TITLE = "<img src=x onerror=alert(1)> $x_$"
PATIENCE_MS = 60_000

pytestmark = [
    pytest.mark.skipif(not find_spec("solara"), reason="install the extra viz"),
    pytest.mark.xdist_group("view"),
]


@pytest.fixture(scope="module")
def server():
    arguments = [sys.executable, "-m", "simulator", "view", "wind_pools", f"--set=title={TITLE}"]
    arguments += ["--set=fleets.pools.count=2000"]
    with psutil.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[-1]
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 130
        finally:
            if process.is_running():
                process.kill()


@pytest.fixture
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


def test_it_listens_on_loopback_and_answers_only_to_its_own_name(server):
    process, address = server
    assert {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    connection = HTTPConnection(urlsplit(address).netloc)
    connection.request("GET", "/", headers={"Host": "elsewhere.invalid"})
    assert connection.getresponse().status == 400
    connection.close()


@pytest.mark.parametrize("width", [1280, 375])
def test_it_plays_steps_resets_and_shows_a_bad_setting(server, browser, width):
    _, address = server
    page, foreign = browser.new_page(viewport={"width": width, "height": 800}), []
    page.set_default_timeout(PATIENCE_MS)
    page.route(
        lambda url: not url.startswith(address),
        lambda route: (foreign.append(route.request.url), route.abort()),
    )

    def sees(text):
        expect(page.get_by_text(text).last).to_be_visible(timeout=PATIENCE_MS)

    def sees_step(number):
        sees(re.compile(rf"(Step: {number}|Time: {number}\.0)$"))  # By the version of Mesa.

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def set_to(label, text):
        page.get_by_label(label).fill(text)
        page.get_by_label(label).press("Enter")
        press("Reset")

    def keep_picture(name):
        if folder := os.environ.get("DEMAND_DISPATCH_PICTURES"):
            page.screenshot(path=Path(folder, f"view-{width}-{name}.png"), full_page=True)

    page.goto(address)
    sees(TITLE)
    sees("pools: 2,000 loads")
    keep_picture("start")
    press("Step")
    sees_step("1")
    first = page.get_by_alt_text("Power and ζ").get_attribute("src")
    page.get_by_role("slider", name="Play Interval").press("Home")  # Faster than it can draw.
    press("▶")
    sees_step(r"\d\d")
    expect(page.get_by_role("button", name="❚❚")).to_be_in_viewport()
    page.get_by_label("Loads, N").clear()
    page.get_by_label("Loads, N").press_sequentially("2500", delay=400)
    assert page.get_by_label("Loads, N").input_value() == "2500"
    press("❚❚")
    sees("▶")
    assert page.get_by_alt_text("Power and ζ").get_attribute("src") != first
    for name in ("Power and ζ", "Loads switching"):
        box = page.get_by_alt_text(name).bounding_box()
        assert 300 < box["width"] <= width - box["x"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    keep_picture("playing")
    page.get_by_alt_text("Power and ζ").hover()
    page.mouse.wheel(0, 3000)
    expect(page.get_by_label("Loads, N")).to_be_in_viewport(timeout=PATIENCE_MS)

    set_to("Sampling rate, γ", "7")
    sees("fleets.pools.gamma = 7 must be above 0 and at most 1")
    expect(page.get_by_text("must be above 0").last).to_be_in_viewport()
    keep_picture("error")
    set_to("Sampling rate, γ", "")
    sees("is empty")
    set_to("Sampling rate, γ", "1/8")
    set_to("Loads, N", "1,500")
    page.get_by_text("two_dof", exact=True).click()
    page.get_by_role("option", name="inverse").click()
    press("Reset")
    sees("pools: 1,500 loads, 1.5 MW if all on, γ = 0.125, design ipd, law inverse")
    sees_step("0")
    assert not foreign
    if width == 375:  # The last test leaves it playing, and the server must stop all the same.
        press("▶")
        sees_step(r"[1-9]\d*")
