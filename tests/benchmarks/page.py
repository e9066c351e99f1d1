"""A changed cost on the page, beside the whole command that writes the same report."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from measuring import COMMAND, at_most, process, timed, walmart
from serving import serving


def page():
    if not (arguments := walmart(costs=())):
        return
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(arguments[0]) as server,
        sync_playwright() as playwright,
    ):
        tab = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()
        tab.goto(server.address)
        tab.get_by_text("Read it another way").click()
        for flag, value in zip(arguments[1::2], arguments[2::2], strict=True):
            tab.fill(f"#{flag[2:]}", value)
        tab.fill("#holding", "0.004")

        def changed(setup):
            """From the key press until the whole page is loaded and painted."""
            with tab.expect_navigation():
                tab.press("#setup", "Enter")
            tab.wait_for_selector(f"#basis >> text={setup:,}")
            tab.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

        ours, theirs, out = [], [], Path(folder, "report.html")
        for setup in range(1_000_000, 1_600_000, 100_000):
            if not tab.is_visible("#setup"):
                tab.get_by_text("More costs and terms").click()
            tab.fill("#setup", str(setup))
            ours.append(timed(changed, setup)[0])
            costs = ["--setup", setup, "--holding", 0.004]
            theirs.append(process([*COMMAND, "allocate", *arguments, *costs, "--out", out])[0])
            assert tab.locator(".figures dd").nth(1).inner_text().strip() in out.read_text("utf-8")
    at_most("Walmart, a changed cost on the page", ours[1:], theirs[1:], 1)
