"""`learn`, `oracles` and `jobs`, and every method through them."""

import csv
import json
import signal
import subprocess
import sys
import threading

import pytest

import sparsight
from benchmarks.workloads import from_file
from sparsight.methods import METHODS
from tests.server.harness import WIDE_TERMS, polynomial, tones

CNF = "p cnf 3 1\n1 -3 0\n"
CASES = {
    "n": (polynomial, {(): 1.0, (0, 3): -2.0, (1, 5, 11): 1.5}, 14),
    "shape": (tones, {(7,): 1.0, (1234,): 2 - 1j}, [15 * 16 * 17]),
}


@pytest.fixture
def solver(start, monkeypatch):
    """A server that runs each job as it is submitted, and that the commands talk to."""

    def started(**options):
        server = start(run_jobs=True, **options)
        monkeypatch.setenv("SPARSIGHT_SERVER", server.url)
        return server

    return started


def result_of(output):
    return sparsight.Result.from_document(json.loads(output.out))


@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name in METHODS for kind in METHODS[name].domains]
)
def test_every_method_learns_a_remote_oracle_from_here_and_by_a_job(cli, start, solver, name, kind):
    make, terms, size = CASES[kind]
    remote = start()
    remote.client.add_oracle("f", make(terms, size))
    solver(allow_oracle=[remote.url])
    how = [remote.oracle_url("f"), "--method", name, "--json"]
    how += ["--sparsity", 4] if name != "auto" and "sparsity" in METHODS[name].model_fields else []
    here, there = result_of(cli("learn", *how)), result_of(cli("jobs", "submit", "--wait", *how))
    assert here.to_document() == there.to_document()
    assert here.status == "exact" and here.spectrum.to_dict() == pytest.approx(terms)
    assert remote.client.usage("f").queries == 2 * here.queries


@pytest.mark.parametrize(
    ("file", "terms"), [("hypergraphs/lesmis.hif.json", 943), ("pseudo_boolean/uf250-01.cnf", 4230)]
)
def test_real_files_are_learned_exactly_both_ways(cli, solver, shared_data, file, terms):
    server = solver()
    cli("oracles", "add", "real", shared_data / file)
    results = [
        result_of(cli("learn", server.oracle_url("real"), "--json")),
        result_of(cli("jobs", "submit", "real", "--seed", 1, "--wait", "--json")),
    ]
    truth = from_file(file, shared_data)
    for result in results:
        assert (result.status, len(result.spectrum)) == ("exact", terms) and truth.matches(result)
        assert result.spectrum.labels == truth.oracle.labels
    assert json.loads(cli("oracles", "usage", "real", "--json").out)["queries"] == sum(
        r.queries for r in results
    )


def test_learn_reads_a_file_shows_its_notes_and_saves_what_it_prints(cli, tmp_path):
    table, saved = tmp_path / "t.txt", tmp_path / "result.json"
    table.write_text("genotype,a,b\n00,0,1\n01,0,2\n10,0,3\n")
    reading = ["--format", "csv", "--value-column", "b", "--missing", 4]
    output = cli("learn", table, *reading, "--json", "-o", saved)
    assert "Note:" in output.err and json.loads(output.out) == json.loads(saved.read_text())
    assert result_of(output).spectrum.to_dict() == {(): 2.5, (0,): -1.0, (1,): -0.5}
    shown = cli("learn", table, *reading, "--top", 1).out
    assert "exact (verified)" in shown and "(constant)" in shown and "2 more terms" in shown


def test_method_options_come_from_flags_or_json(cli, server):
    url = server.oracle_url("wide")
    by_json = ["--method", '{"name": "sparsefht", "sparsity": 99, "groups": 5}', "--sparsity", 8]
    assert result_of(cli("learn", *by_json, url, "--json")).method == {
        "name": "sparsefht",
        "sparsity": 8,
        "groups": 5,
    }
    listed = cli("learn", "--help").out
    for model in METHODS.values():
        assert all(
            f"--{option.replace('_', '-')}" in listed for option in model.model_fields if option != "name"
        )
    incomplete = cli("learn", url, "-m", "sparsefht", "--sparsity", 1, "--bin-bits", 0, "--json", status=3)
    assert result_of(incomplete).status == "incomplete"


def test_bad_input_exits_with_2_before_any_query(cli, server, tmp_path):
    url, file = server.oracle_url("wide"), tmp_path / "f.cnf"
    file.write_text(CNF)
    for arguments, cause in [
        (["wide"], "For a hosted oracle give its URL"),
        ([server.oracle_url("nobody")], "no oracle named"),
        ([url, "--method", "magic"], "no method 'magic'"),
        ([url, "--method", "{nope"], "valid JSON"),
        ([url, "--groups", 3], "Method 'auto': groups"),
        ([url, "-m", "sparsefht", "--sparsity", 1000, "--budget", 10], "the budget is 10"),
        ([url, "--budget", 0], "budget must be"),
        ([url, "-o", tmp_path / "no" / "result.json"], "does not exist"),
        ([url, "--missing", 0], "for a file"),
        ([file, "-o", file], "would overwrite"),
        ([url, "--no-such-flag"], "No such option"),
    ]:
        assert cause in cli("learn", *arguments, status=2).err
    assert server.client.usage("wide").queries == 0


def test_an_unreachable_server_exits_with_1(cli, dead_url, pauses):
    for arguments in (["learn", f"{dead_url}/v1/oracles/f"], ["oracles", "list"], ["jobs", "show", "x"]):
        assert f"{dead_url}" in (message := cli(*arguments, status=1).err) and "cannot be reached" in message


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_goes_on_from_its_ledger(cli, server, proxy, tmp_path, how):
    arguments = ["learn", f"{proxy.url}/v1/oracles/wide", "--ledger", tmp_path / "answers", "--json"]
    arguments += ["--batch-size", "20", "--concurrency", "1"]
    launched = threading.Event()

    def interrupt(number, forward):
        answer = forward()
        if number == 3 and launched.wait():
            process.send_signal(how)
        return answer

    proxy.fault = interrupt
    process = subprocess.Popen(
        [sys.executable, "-m", "sparsight_server", *arguments], stderr=subprocess.PIPE, text=True
    )
    launched.set()
    message = process.communicate(timeout=200)[1]
    assert process.returncode == (1 if how == signal.SIGINT else -how) and "Traceback" not in message
    assert ("Run the same command again" in message) == (how == signal.SIGINT)
    result = result_of(cli(*arguments))
    assert result.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    assert server.client.usage("wide").queries == result.queries


def test_oracles_are_added_shown_limited_and_removed(cli, solver, tmp_path):
    server, file = solver(), tmp_path / "f.cnf"
    file.write_text(CNF)
    assert "no oracles" in cli("oracles", "list").err
    assert server.oracle_url("f") in cli("oracles", "add", "f", file, "--quota", 2, "--noise", 0.5).out
    assert "already" in cli("oracles", "add", "f", file, status=2).err
    assert "quota of 2" in cli("learn", server.oracle_url("f"), "-m", "dense", status=1).err
    cli("oracles", "quota", "f", "none")
    assert len(set(server.client.oracle("f")(["000"] * 3))) == 3
    assert json.loads(cli("oracles", "show", "f", "--json").out)["quota"] is None
    assert cli("oracles", "list").out.split()[-7:] == ["f", "cnf", "n", "=", "3", "3", "-"]
    assert "anonymous" in cli("oracles", "usage", "f").out
    assert [
        row["queries"] for row in csv.DictReader(cli("oracles", "usage", "f", "--csv").out.splitlines())
    ] == ["3"]
    cli("oracles", "remove", "f")
    assert "no oracle named" in cli("oracles", "show", "f", status=2).err
    assert "letters, digits" in cli("oracles", "remove", "../jobs", status=2).err


def test_jobs_are_submitted_cancelled_resumed_and_removed(cli, server, monkeypatch, tmp_path):
    monkeypatch.setenv("SPARSIGHT_SERVER", server.url)
    job = json.loads(
        cli("jobs", "submit", "wide", "-m", "sparsefht", "--sparsity", 999, "--budget", 2000, "--json").out
    )["id"]
    assert "cancelled" in cli("jobs", "cancel", job).out
    assert "was cancelled" in cli("jobs", "result", job, status=1).err
    cli("jobs", "resume", job)
    server.run_jobs()
    assert "the budget is 2,000" in cli("jobs", "show", job).out
    assert job in cli("jobs", "list", "--state", "failed").out
    assert "state" in cli("jobs", "list", "--state", "lost", status=2).err
    cli("jobs", "resume", job, "--sparsity", 8)
    server.run_jobs()
    cli("jobs", "result", job, "-o", tmp_path / "result.json")
    assert sparsight.load_result(tmp_path / "result.json").spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    cli("jobs", "remove", job)
    assert json.loads(cli("jobs", "list", "--json").out) == []
