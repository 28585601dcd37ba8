"""The dashboard, the reference and a saved report, in a real browser."""

import json
import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.browser import NoBrowserError, chromium
from sparsight_client import Client
from sparsight_server.store.schema import results
from tests.core.report.results import AWKWARD, many_terms
from tests.server.harness import BOOKS, TONES, WIDE, refusal
from tests.server.test_api_fits import table_with_gaps

ADMIN_KEY = "an-admin-key-for-tests"
PHONE = {"width": 360, "height": 740}
GATED = """
import pathlib, time
calls = []
def gated(x):
    calls.append(len(x))
    gate, deadline = pathlib.Path(__file__).with_name("gate"), time.monotonic() + 60
    while gate.stat().st_size < len(calls) and time.monotonic() < deadline:
        time.sleep(0.02)
    return 1.0 * (x[:, 0] ^ x[:, 2])
"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with ExitStack() as stack:
        try:
            yield stack.enter_context(chromium())
        except NoBrowserError as error:
            pytest.skip(str(error))


@pytest.fixture
def visit(browser, start):
    """Open a page. It must raise no error, break no policy, and ask nothing of another origin."""
    faults = []

    def on_console(message):
        if message.type in ("error", "warning") and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def open_page(url, **options):
        page = stack.enter_context(closing(browser.new_context(**options))).new_page()
        own = re.match(r"file:.*|http://[^/]+/", url)[0]
        page.on(
            "request", lambda sent: sent.url.removeprefix("blob:").startswith(own) or faults.append(sent.url)
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", on_console)
        page.goto(url)
        return page

    with ExitStack() as stack:
        yield open_page
    assert not faults


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def downloaded(page, name):
    with page.expect_download() as event:
        press(page, name)
    return Path(event.value.path()).read_text(encoding="utf-8-sig")


def tile(page, name):
    return page.locator(f".tiles dt:text-is('{name}') + dd")


def shown(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_from_an_upload_to_the_downloads(start, visit, tmp_path):
    server = start(run_jobs=True)
    page = visit(server.url + "/")
    file = {
        "name": "my friends.edgelist",
        "mimeType": "text/plain",
        "buffer": b"ann bob\nbob cy\ncy ann\ncy di\n",
    }
    page.get_by_label("File").set_input_files(file)
    page.get_by_text("Reading, noise and quota").click()
    page.get_by_label("Format").fill("cnf")
    press(page, "Upload")
    shown(page, "my friends.edgelist: it has no line")
    page.get_by_label("Format").fill("")
    press(page, "Upload")
    expect(page.get_by_role("heading", level=1)).to_have_text("my_friends")
    press(page, "Start")
    shown(page, "The function was recovered.")
    expect(page.locator(".edge.uncertain")).to_have_count(1)
    page.get_by_label("Largest edge").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator(".edge.certain")).to_have_count(4)

    (job,) = server.client.jobs()
    assert json.loads(downloaded(page, "Result (JSON)")) == server.client.result(job.id).to_document()
    assert "ann & bob" in downloaded(page, "Terms (CSV)")
    assert len(json.loads(downloaded(page, "Edges (HIF)"))["edges"]) == 4
    (tmp_path / "report.html").write_text(downloaded(page, "Report (HTML)"), encoding="utf-8")
    saved = visit((tmp_path / "report.html").as_uri())
    expect(saved.locator(".edge.certain").first).to_have_css("stroke", "rgb(63, 127, 224)")

    page.get_by_role("link", name="Its oracle").click()
    expect(page.get_by_role("img", name=f"Usage over time: {job.queries} queries")).to_be_visible()
    assert downloaded(page, "Download the log").startswith("id,time")
    page.on("dialog", lambda dialog: dialog.accept())
    press(page, "Delete oracle")
    shown(page, "Add a file, or try an example")


def test_watch_cancel_and_resume(start, visit, tmp_path, monkeypatch):
    (tmp_path / "gated_function.py").write_text(GATED)
    monkeypatch.syspath_prepend(tmp_path)
    server = start(function=["gated_function:gated"], n=30)
    (gate := tmp_path / "gate").touch()  # Each byte in it lets one call through.

    page = visit(server.url + "/#/oracles/gated")
    page.route("**/events", lambda route: route.abort(), times=1)
    press(page, "Start")
    shown(page, "The connection to the server was lost.")
    shown(page, "Waiting for a worker.")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(server.run_jobs)
        try:
            expect(page.locator(".verdict")).to_contain_text("Running")
            expect(page.get_by_text("was lost")).to_have_count(0)
            gate.write_bytes(bytes(1))
            expect(tile(page, "Queries")).not_to_have_text("0")
            expect(page.get_by_role("img", name="Queries over time")).to_be_visible()
            press(page, "Cancel")
            shown(page, "The job was stopped.")
        finally:
            gate.write_bytes(bytes(10_000))
        running.result()
    press(page, "Resume…")
    press(page, "Resume")
    shown(page, "Waiting for a worker.")
    server.run_jobs()
    shown(page, "The function was recovered.")
    expect(tile(page, "Edges")).to_have_text("1")
    page.on("dialog", lambda dialog: dialog.accept())
    press(page, "Delete job")
    expect(page.get_by_role("heading", level=1)).to_have_text("Overview")
    assert not list(server.client.jobs())


def test_methods_and_their_options_come_from_the_schema(server, visit):
    page = visit(server.url + "/#/oracles/tones")
    expect(page.get_by_label("Method").get_by_role("option")).to_have_text(["auto", "ffast", "dense"])
    page.get_by_label("Method").select_option("ffast")
    page.get_by_label("Stages").fill("7, x")
    press(page, "Start")
    shown(page, re.compile(r"stages\.1: .*integer"))
    page.get_by_label("Stages").fill("7, 8")
    page.get_by_label("Seed").fill("5")
    press(page, "Start")
    shown(page, "Waiting for a worker.")
    (job,) = server.client.jobs()
    assert (job.method, job.seed) == ({"name": "ffast", "stages": [7, 8]}, 5)


def test_the_goal_is_chosen_from_a_list_and_sent_with_the_job(server, visit):
    page = visit(server.url + "/#/oracles/books")
    page.get_by_text("Options of auto").click()
    goal = page.get_by_label("Goal")
    expect(goal.get_by_role("option")).to_have_text(["spectrum", "shapley"])
    expect(goal).to_have_value("spectrum")
    goal.select_option("shapley")
    press(page, "Start")
    shown(page, "Waiting for a worker.")
    (job,) = server.client.jobs()
    assert job.method == {"name": "auto", "goal": "shapley"}


def test_a_job_that_its_quota_cut_short_goes_on(start, visit):
    server = start(run_jobs=True)
    server.client.add_oracle("wide", WIDE, quota=10)
    job = server.client.submit("wide", budget=30)
    page = visit(f"{server.url}/#/jobs/{job.id}")
    expect(page.locator(".verdict")).to_contain_text("Approximate")
    page.goto(f"{server.url}/#/oracles/wide")
    page.get_by_text("Change the quota").click()
    page.get_by_label("Quota").fill("")
    with page.expect_response(lambda reply: reply.request.method == "PATCH"):
        press(page, "Save")
    page.go_back()
    press(page, "Improve…")
    page.get_by_label("Budget").fill("50000")
    press(page, "Resume")
    shown(page, "The function was recovered.")


def test_an_oracle_on_another_server(server, start, visit):
    solver = start(run_jobs=True, allow_oracle=[server.url])
    page = visit(solver.url + "/")
    page.get_by_text("An oracle on another server").click()
    page.get_by_label("URL").fill(server.oracle_url("books"))
    press(page, "Continue")
    page.get_by_text("How to query the URL").click()
    page.get_by_label("Batch size").fill("7")
    press(page, "Start")
    shown(page, "The function was recovered.")
    assert max(entry.queries for entry in server.client.query_log("books")) <= 7


def test_a_table_with_gaps_is_fitted_and_questioned(start, visit):
    page = visit(start(run_jobs=True).url + "/")
    rows = table_with_gaps().splitlines()
    content = "\n".join(dict.fromkeys(rows)).encode()
    page.get_by_label("File").set_input_files(
        {"name": "assay.csv", "mimeType": "text/csv", "buffer": content}
    )
    press(page, "Upload")
    expect(page.get_by_label("Missing")).to_be_focused()
    press(page, "Fit it instead")
    shown(page, "A fit of assay.csv")
    value = page.get_by_label("Predicted value")
    expect(value).to_have_text("1")
    page.get_by_role("group", name="Variables").get_by_label("a", exact=True).check()
    expect(value).to_have_text("4")
    press(page, "the lowest")
    expect(value).to_have_text(re.compile("^[-\u2212]1$"))
    page.get_by_label("Inputs").fill("a=1,d=1,h=1\nzz=1")
    press(page, "Predict")
    expect(page.get_by_role("alert").filter(has_text="zz")).to_be_visible()
    page.get_by_label("Inputs").fill("a=1,d=1,h=1")
    press(page, "Predict")
    expect(page.get_by_role("group", name="Predictions").get_by_role("cell").last).to_have_text("2")


def test_variants_of_a_long_sequence_are_offered_a_fit(start, visit):
    page = visit(start(run_jobs=True).url + "/")
    rows = [f"A{at}{letter},{at + ord(letter)}" for at in range(1, 31) for letter in "CDE"]
    content = "\n".join(["mutant,score", "WT,0", *rows]).encode()
    page.get_by_label("File").set_input_files({"name": "scan.csv", "mimeType": "text/csv", "buffer": content})
    press(page, "Upload")
    shown(page, "the full table has")
    press(page, "Fit it instead")
    shown(page, "A fit of scan.csv")
    expect(tile(page, "Rows")).to_have_text("91")


def test_jobs_are_named_compared_and_deleted_together(server, visit):
    first = server.finish(server.client.submit("wide", budget=60, name="small"))
    page = visit(f"{server.url}/#/oracles/wide")
    page.get_by_text("Reuse the answers of earlier jobs").click()
    page.get_by_label(f"small {first.id[:8]}: 60 answers").check()
    press(page, "Start")
    shown(page, "60 answers from")
    server.run_jobs()
    shown(page, "The function was recovered.")
    press(page, "Name and tags…")
    page.get_by_label("Name", exact=True).fill("<b>large</b>")
    page.get_by_label("Tags").fill("x, y")
    press(page, "Save")
    expect(page.get_by_role("heading", level=1)).to_have_text("<b>large</b>")
    page.get_by_role("link", name="x", exact=True).click()
    expect(page.get_by_role("checkbox")).to_have_count(1)

    def pick_both():
        page.get_by_role("link", name="Overview").click()
        for name in ("small", "<b>large"):
            page.get_by_label(f"Pick {name}").check()

    pick_both()
    press(page, "Compare")
    expect(page.get_by_role("row", name="Reused answers")).to_contain_text("60")
    expect(page.get_by_role("heading", name="Largest terms")).to_be_visible()
    pick_both()
    page.on("dialog", lambda dialog: dialog.accept())
    press(page, "Delete picked")
    shown(page, "Deleted 2 jobs.")
    assert not list(server.client.jobs())


def test_a_cancelled_job_shows_its_best_result_to_its_runner(start, visit):
    server = start(admin_key=ADMIN_KEY)
    server.client.add_oracle("wide", WIDE)
    server.client.submit("wide", name="not yours")
    key = server.store.keys.add("ann", "runner", oracles=["wide"])
    with Client(server.url, api_key=key) as ann:
        job = server.finish(ann.submit("wide", budget=60, name="yours"))
        ann.cancel(ann.resume(job.id, budget=10_000).id)
    page = visit(server.url + "/")
    page.get_by_label("API key").fill(key)
    press(page, "Continue")
    expect(page.get_by_role("group", name="Jobs").get_by_role("link")).to_have_text([f"yours {job.id[:8]}"])
    expect(page.get_by_label("File")).to_have_count(0)
    page.get_by_role("link", name="yours").click()
    shown(page, "The job was stopped.")
    expect(page.get_by_role("heading", name="Largest terms")).to_be_visible()
    assert json.loads(downloaded(page, "Result (JSON)"))["queries"] == 60


def test_keys(start, visit):
    server = start(admin_key=ADMIN_KEY)
    server.client.add_oracle("books", BOOKS)
    server.client.add_oracle("tones", TONES)
    job = server.client.submit("tones")
    page = visit(f"{server.url}/#/jobs/{job.id}")

    def give(key):
        page.get_by_label("API key").fill(key)
        press(page, "Continue")

    give("wrong")
    shown(page, "unknown or has been revoked")
    give(ADMIN_KEY)
    shown(page, "Waiting for a worker.")
    server.run_jobs()
    expect(page.get_by_role("img", name="Image of the spectrum")).to_be_visible()
    page.reload()
    assert '"frequency"' in downloaded(page, "Terms (CSV)")
    press(page, "Forget key")
    give(server.store.keys.add("bob", "query", oracles=["books"]))
    shown(page, "This needs a runner or an admin key")
    page.get_by_role("link", name="Overview").click()
    expect(page.locator("main").get_by_role("link")).to_have_text(["books"])
    page.get_by_role("link", name="books").click()
    expect(page.get_by_role("heading", level=2)).to_have_text(["Usage"])


@pytest.mark.slow
def test_by_keyboard_alone(start, visit):
    page = visit(start(run_jobs=True).url + "/")

    def reach(name):
        shown(page, name)
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                expect(page.locator(":focus")).to_have_css("outline-style", "solid")
                return page.keyboard.press("Enter")
        raise AssertionError(f"The keyboard does not reach {name}.")

    reach("a hypergraph")
    expect(page.get_by_role("heading", name="example-baskets")).to_be_focused()
    reach("Start")
    reach("The edges, with weights and alternatives")
    shown(page, "Alternative: take away {coffee, milk, sugar}")


def test_labels_stay_text_on_a_dark_phone(start, visit):
    server = start(run_jobs=True)
    name, labels = "n" * 100, [*AWKWARD[:4], "w" * 500]
    server.client.add_oracle(name, BOOKS | {"labels": labels, "notes": [AWKWARD[1]]})
    job = server.client.submit(name)
    page = visit(server.url + "/", viewport=PHONE, color_scheme="dark", has_touch=True)
    expect(page.locator("html")).to_have_css("background-color", "rgb(16, 19, 25)")
    for place, text in {
        "": "Add a file",
        f"oracles/{name}": AWKWARD[1],
        f"jobs/{job.id}": "Predict an input",
    }.items():
        page.goto(f"{server.url}/#/{place}")
        shown(page, text)
        page.evaluate("document.querySelectorAll('details').forEach((each) => { each.open = true; })")
        assert fits(page) and not page.locator("main :is(script, img, b)").count()
    assert set(AWKWARD[:4]) <= set(page.locator(".chip").all_text_contents())
    page.goto(f"{server.url}/#/oracles/%3Cb%3Enone")
    shown(page, "<b>none")


@pytest.mark.slow
def test_a_hundred_thousand_terms(server, visit):
    job = server.finish(server.client.submit("books", method="dense"))
    document = zlib.compress(json.dumps(many_terms(100_000, shape=(10**9,)).to_document()).encode(), 1)
    with server.store.database.write() as connection:
        connection.execute(results.update().values(document=document))
    page = visit(f"{server.url}/#/jobs/{job.id}")
    expect(tile(page, "Terms")).to_have_text("100,000")
    expect(page.get_by_role("img", name="Stem plot")).to_be_visible()
    assert page.locator("*").count() < 2000


def test_long_lists_are_paged_and_stay_fresh(start, visit):
    server = start(run_jobs=True)
    for number in range(21):
        server.client.add_oracle(f"books{number:02}", BOOKS)
    page = visit(server.url + "/")
    links = page.get_by_role("group", name="Oracles").get_by_role("link")
    expect(links).to_have_count(20)
    press(page, "Show more")
    expect(links).to_have_count(21)
    links.last.focus()
    server.client.remove_oracle("books00")
    expect(links).to_have_count(20)
    expect(links.last).to_be_focused()
    for example, text in {"a signal": "of kind tones", "a noisy function": "of kind polynomial"}.items():
        press(page, example)
        shown(page, text)
        page.go_back()


def test_the_reference_lists_every_route(start, visit):
    server = start()
    page = visit(server.url + "/docs#submit_job", viewport=PHONE)
    routes = sum(map(len, server.http.get("/openapi.json").json()["paths"].values()))
    expect(page.locator("summary .badge")).to_have_count(routes)
    page.locator("#submit_job").get_by_role("link", name="JobRequest").click()
    expect(page.locator("#JobRequest").get_by_text("budget", exact=True)).to_be_visible()
    assert fits(page)


def test_the_files_need_no_key_and_have_a_strict_policy(start):
    http = start(admin_key=ADMIN_KEY).http
    for path in ("/", "/docs", "/dashboard/main.js", "/dashboard/report.css"):
        reply = http.get(path, headers={"Authorization": ""})
        policy = reply.headers["Content-Security-Policy"]
        assert reply.status_code == 200 and "default-src 'none'" in policy and "unsafe" not in policy
        assert http.get(path, headers={"If-None-Match": reply.headers["ETag"]}).status_code == 304
    refusal(http.get("/dashboard/absent.js"), 404, "not-found")
