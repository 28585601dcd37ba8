"""A reader who follows a tutorial step by step, in an empty folder, sees what the page shows.

A `text` block is the output of the code before it. So is a `console` block, but its figures, and the order
of its later lines, may differ between machines. The page's own assertions hold those figures within bounds.
"""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from itertools import pairwise

import pytest

from tests.server.harness import local_server
from tests.test_docs import DEFAULT_SERVER, TUTORIALS, name

OUTPUTS = ("text", "console")


def steps(page):
    """Each block of code with its language, and the output that the page shows for it."""
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    for (language, code), following in pairwise([*found, ("", "")]):
        if language not in OUTPUTS:
            yield language, code, following if following[0] in OUTPUTS else ("text", "")


def outline(output):
    return re.sub(r"\d[\d,.]*", "#", output.partition("\n")[0]), output.count("\n")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_tutorial(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace, url = {"__name__": "tutorial"}, "no server was started"
    with ExitStack() as running:
        for language, code, (kind, shown) in steps(page):
            monkeypatch.setenv("SPARSIGHT_SERVER", url)
            if code == "sparsight serve\n":
                url = running.enter_context(local_server(tmp_path / "data", run_jobs=True)).url
            elif language == "sh":
                for program, *arguments in map(shlex.split, code.splitlines()):
                    assert program == "sparsight"
                    subprocess.run([sys.executable, "-m", "sparsight_server", *arguments], check=True)
            else:
                exec(compile(code.replace(DEFAULT_SERVER, url), name(page), "exec"), namespace)
                printed = capsys.readouterr().out
                assert printed == shown if kind == "text" else outline(printed) == outline(shown), printed
