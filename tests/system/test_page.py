"""The web page, in Chromium. With $SCREENSHOTS set to a folder, tests leave pictures there."""

import csv
import json
import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from harness import ENDLESS, HOUSES, PATIENCE, PLAN, QUICK, TOKENS, succeed

expect.set_options(timeout=1000 * PATIENCE / 3)
MARKUP = "<img src=x onerror=alert(1)>'\"$(exit)"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-quic", "--no-proxy-server"]
        )


@pytest.fixture
def page(browser):
    """Any error in a script, breach of the policy or request to another site fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on(
            "console",
            lambda m: (
                m.type == "error" and "Failed to load" not in m.text and faults.append(m.text)
            ),
        )
        page.on(
            "request",
            lambda r: re.match("(blob:)?http://127.0.0.1:", r.url) or faults.append(r.url),
        )
        yield page
    assert faults == []


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def await_status(page, status):
    expect(page.locator("main .badge")).to_have_text(status)


def value_of(page, name):
    return float(
        page.get_by_role("row")
        .filter(has=page.get_by_text(name, exact=True))
        .locator("td")
        .first.inner_text()
    )


def choose(page, name, content):
    page.locator("input[type=file]").set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
    )


def download(page, button):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).first.click()
    return started.value.path().read_text()


def test_it_comes_with_a_strict_policy(daemon):
    policy = daemon.call("GET", "/", status=200).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    daemon.call("GET", "/page/other.js", status=404)


def test_a_dropped_file_is_fitted(page, daemon):
    page.goto(daemon.url)
    expect(page.get_by_text("None yet.")).to_be_visible()
    picture(page, "empty")
    files = page.evaluate_handle("new DataTransfer()")
    files.evaluate("(files, text) => files.items.add(new File([text], 'houses.csv'))", HOUSES)
    page.dispatch_event(".drop", "drop", {"dataTransfer": files})
    page.get_by_label("Target").select_option("price")
    page.get_by_label("Loss").select_option("huber")
    page.get_by_role("spinbutton", name="delta").fill("2")
    page.get_by_role("combobox", name="Penalty").select_option("l1")
    page.get_by_label("l1", exact=True).fill("0.0001")
    picture(page, "form")
    page.get_by_role("button", name="Run", exact=True).click()
    await_status(page, "optimal")
    assert value_of(page, "area") == pytest.approx(3, abs=1e-3)
    expect(page.locator("aside li")).to_contain_text("houses.csv")
    problem = json.loads(download(page, "request.json"))["problem"]
    assert (problem["loss"], problem["l1"], problem["target"]) == (
        {"type": "huber", "delta": 2},
        1e-4,
        "price",
    )
    assert json.loads(download(page, "Result JSON"))["result"]["status"] == "optimal"
    assert download(page, "Trace CSV").startswith("iteration,") and "<svg" in download(
        page, "Plot SVG"
    )


def test_a_refused_file_can_be_read_another_way(page, daemon):
    page.goto(daemon.url)
    choose(page, "years.csv", "region,2020,2021\nnorth,1,2\nsouth,3,5\nnorth,4,4\n")
    expect(page.get_by_role("alert").first).to_contain_text("header")
    page.get_by_label("header").select_option("true")
    page.get_by_label("Target").select_option("2021")
    page.get_by_label("Loss").select_option("logistic")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("main form").get_by_role("alert")).to_contain_text("multinomial")


@pytest.mark.parametrize(
    ("name", "content", "row", "value"),
    [("plan.mps", PLAN, "wood", 1.5), ("job.json", json.dumps(QUICK), "x[1]", 2)],
)
def test_programs_and_jobs_can_be_dropped_too(page, daemon, name, content, row, value):
    page.goto(daemon.url)
    choose(page, name, content)
    if name.endswith("mps"):
        page.get_by_role("button", name="Run", exact=True).click()
    await_status(page, "optimal")
    assert value_of(page, row) == pytest.approx(value)


@pytest.mark.parametrize(
    ("example", "status", "chart"),
    [
        ("Price houses", "optimal", "Held-out loss"),
        ("Predict who leaves", "optimal", "Proved gap"),
        ("Plan a workshop", "optimal", "Primal residual"),
        ("Minimise a formula", "stationary", "Gradient norm"),
    ],
)
def test_each_example_runs(page, daemon, example, status, chart):
    page.goto(daemon.url)
    page.get_by_role("button", name=example).click()
    await_status(page, status)
    expect(page.get_by_role("figure", name=chart).locator(".curve")).to_have_attribute(
        "d", re.compile(r"^M[\d. LV]+$")
    )
    picture(page, example.split()[0].lower())


def test_jobs_are_overlaid_with_their_bounds_on_a_log_scale(page, daemon):
    page.goto(daemon.url)
    page.get_by_role("button", name="Race three").click()
    chart = page.get_by_role("figure", name="distance from the best")
    expect(chart.locator(".curve:not(.dashed)")).to_have_count(3)
    expect(chart.locator(".dashed")).to_have_count(2)
    expect(chart).to_contain_text(re.compile(r"1e-\d"))
    expect(page.locator("aside .busy")).to_have_count(0)
    picture(page, "race")
    page.get_by_role("button", name="Remove lbfgs").click()
    page.reload()
    expect(chart.locator(".curve:not(.dashed)")).to_have_count(2)
    expect(page.locator("aside li")).to_have_count(3)
    page.get_by_label("Overlay").focus()
    page.get_by_label("Overlay").select_option(label="lbfgs")
    page.get_by_role("combobox", name="By").select_option("seconds")
    expect(chart.locator(".curve:not(.dashed)")).to_have_count(3)
    expect(chart).to_contain_text("seconds")
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_running_job_streams_through_a_restart_and_is_cancelled(page, daemon):
    page.goto(daemon.url)
    id = daemon.submit({**ENDLESS, "name": "slow"})
    page.get_by_role("link", name="slow").click()
    await_status(page, "running")
    iterations = page.locator("dt:text('Iterations') + dd")
    expect(iterations).not_to_have_text(iterations.inner_text())
    daemon.stop()
    expect(page.locator("aside")).to_contain_text("does not answer")
    daemon.start()
    daemon.running(id)
    page.get_by_role("button", name="Cancel").click()
    await_status(page, "cancelled")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_text("None yet.")).to_be_visible()
    page.goto(f"{daemon.url}/#/jobs/{id}")
    expect(page.get_by_role("alert")).to_contain_text("there is no job")


def test_text_stays_text_and_the_curl_line_works(page, daemon):
    dataset = daemon.upload("<b>bold</b>,=1+1,y\n1,2,3\n2,1,5\n4,4,4\n3,0,1\n")
    request = {"name": MARKUP, "problem": {"type": "fit", "dataset": dataset}}
    page.goto(f"{daemon.url}/#/jobs/{daemon.submit(request)}")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.get_by_role("rowheader", name="<b>bold</b>")).to_be_visible()
    assert page.locator("main img, main b, aside img").count() == 0
    assert [row[0] for row in csv.reader(download(page, "Download CSV").splitlines())][
        -1
    ] == "'=1+1"
    again = json.loads(succeed("sh", "-c", page.locator("pre").inner_text()))
    assert daemon.get(f"/v1/jobs/{again['id']}/request") == request


def test_it_asks_for_a_token(page, guarded, monkeypatch):
    page.goto(guarded.url)
    for token in ("wrong", TOKENS[0]):
        expect(page.get_by_role("dialog")).to_be_visible()
        picture(page, "token")
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")
    page.get_by_role("button", name="Predict who").click()
    await_status(page, "optimal")
    line = page.locator("pre").inner_text()
    monkeypatch.setenv("DESCENT_TOKEN", TOKENS[0])
    assert TOKENS[0] not in line and json.loads(succeed("sh", "-c", line))["state"] == "done"
    page.get_by_role("button", name="Forget token").click()
    expect(page.get_by_role("dialog")).to_be_visible()


def test_it_works_by_keyboard(page, daemon):
    def tab_to(target):
        expect(target).to_be_attached()
        for _ in range(30):
            if target.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail("Tab never gets there")

    page.goto(daemon.url)
    tab_to(page.locator("input[type=file]"))
    choose(page, "houses.csv", HOUSES)
    tab_to(page.get_by_role("button", name="Run", exact=True))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="houses.csv")).to_be_focused()
    chart = page.get_by_role("figure", name="Objective", exact=True)
    tab_to(chart.get_by_role("img"))
    page.keyboard.press("Home")
    expect(chart.locator("output")).to_contain_text("iteration 0:")


def test_it_fits_a_narrow_screen_in_the_dark(page, daemon):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(daemon.url)
    background = "getComputedStyle(document.body).backgroundColor"
    light = page.evaluate(background)
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(background) != light
    choose(page, "a_very_long_name_" * 5, HOUSES)
    page.get_by_role("combobox", name="Penalty").select_option("path")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_role("figure", name="Held-out loss")).to_be_visible()
    expect(page.get_by_role("figure", name="Proved gap")).to_be_visible()
    picture(page, "narrow")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
