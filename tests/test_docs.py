"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.server.harness import BOOKS, local_server

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
DEFAULT_SERVER = "http://127.0.0.1:8000"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page not in TUTORIALS], ids=name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    namespace = {"__name__": "example"}
    if DEFAULT_SERVER in code:
        with local_server(tmp_path / "data", run_jobs=True) as server:
            server.http.post("/v1/oracles", json={"name": "books", **BOOKS}).raise_for_status()
            exec(compile(code.replace(DEFAULT_SERVER, server.url), name(page), "exec"), namespace)
    else:
        exec(compile(code, name(page), "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_curl_example_runs(tmp_path):
    (script,) = (block for block in blocks(ROOT / "README.md", "sh") if block.startswith("curl"))
    with local_server(tmp_path, run_jobs=True) as server:
        script = script.replace(DEFAULT_SERVER, server.url).replace(
            "curl ", "curl --noproxy '*' -fsSw '\\n' "
        )
        output = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True).stdout
        _, answer, job = map(json.loads, output.splitlines())
        assert answer["values"] == [1.0]
        assert server.client.result(job["id"]).status == "exact"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
