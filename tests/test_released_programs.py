"""Programs written against a release keep working."""

import runpy
import sys
from pathlib import Path

import pytest

from tests.server.harness import local_server

PROGRAMS = sorted((Path(__file__).parent / "fixtures" / "programs").glob("client-*.py"))


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_it_runs_unchanged(program, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with local_server(tmp_path / "data", run_jobs=True) as server:
        monkeypatch.setattr(sys, "argv", [str(program), server.url])
        runpy.run_path(str(program))
    assert capsys.readouterr().out == "done\n"
