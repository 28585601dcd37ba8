"""Finding jobs again and getting rid of them: names, tags, short ids, bulk deletion and retention."""

import json
import secrets

import pytest
import sqlalchemy as sa

from sparsight import InputError
from sparsight_client import ConflictError, NotFoundError
from sparsight_server import retention
from sparsight_server.store.database import now
from sparsight_server.store.schema import interim_results, jobs, ledger, results
from tests.server.harness import BOOKS, WIDE, refusal, until

DAY = 86_400_000


@pytest.fixture
def keeper(start, database_url):
    server = start(database_url=database_url)
    server.client.add_oracle("books", BOOKS)
    server.client.add_oracle("wide", WIDE)
    return server


def ids(found):
    return [job.id for job in found]


def age(server, job, days):
    with server.store.database.write() as connection:
        connection.execute(sa.update(jobs).where(jobs.c.id == job.id).values(finished_at=now() - days * DAY))


def test_a_tag_matches_whole_and_literally(keeper):
    client = keeper.client
    tags = ["a", "ab", "a_b", "axb", "A"]
    tagged = {tag: client.submit("books", name=f"Größe {tag}", tags=[tag, "all"]) for tag in tags}
    for tag, job in tagged.items():
        assert ids(client.jobs(tags=tag)) == ids(client.jobs(tags=[tag, "all"])) == [job.id]
        assert client.job(job.id).name == f"Größe {tag}"
    assert len(ids(client.jobs(tags=["all"]))) == 5 and not ids(client.jobs(tags=["a", "ab"]))


def test_a_name_and_tags_change_apart_from_each_other(server):
    job = server.client.submit("books", name="first", tags=["x"])
    changed = server.client.label(job.id, name="second")
    assert (changed.name, changed.tags) == ("second", ["x"])
    changed = server.client.label(job.id, tags=[])
    assert (changed.name, changed.tags) == ("second", [])
    assert server.client.label(job.id, name="").name is None
    for body, field in [({"name": "a\x00"}, "name"), ({"name": "n" * 999}, "name"), ({"tags": [""]}, "tags")]:
        reply = server.http.patch(f"/v1/jobs/{job.id}", json=body)
        refusal(reply, 422)
        assert reply.json()["field"].startswith(field)


def test_a_short_id_serves_on_every_route_unless_two_jobs_share_it(keeper, monkeypatch):
    client, made = keeper.client, iter(["abcd1" + "0" * 11, "abcd2" + "0" * 11])
    real = secrets.token_hex
    with monkeypatch.context() as patch:
        store = "sparsight_server.store.job_store.secrets"
        patch.setattr(
            store, type("Ids", (), {"token_hex": lambda size: next(made) if size == 8 else real(size)})
        )
        first, second = client.submit("books"), client.submit("books")
    keeper.run_jobs()
    assert client.job("abcd1").id == first.id and client.result("abcd2").status == "exact"
    assert client.usage("books", job="abcd2").by_job == {second.id: client.job(second.id).queries}
    assert len(client.hyperedges("abcd1").edges) == 2
    with pytest.raises(ConflictError, match="several jobs"):
        client.remove_job("abcd")
    with pytest.raises(NotFoundError, match="at least 4"):
        client.job("abc")
    client.remove_job("abcd1")
    assert ids(client.jobs()) == [client.job("abcd").id] == [second.id]


def test_bulk_deletion_takes_only_ended_jobs_that_meet_every_filter(keeper):
    client = keeper.client
    old, recent, other = (client.submit(name, tags=["t"]) for name in ("books", "books", "wide"))
    keeper.run_jobs()
    cancelled, queued = client.cancel(client.submit("books").id), client.submit("books", tags=["t"])
    age(keeper, old, 10)
    with pytest.raises(InputError, match="Give a filter"):
        client.remove_jobs()
    refusal(keeper.http.delete("/v1/jobs?all=true&tags=t"), 422)
    assert client.remove_jobs([], all=True) == client.remove_jobs([queued.id]) == []
    assert client.remove_jobs(tags="t", dry_run=True) == ids([old, recent, other])
    assert client.remove_jobs(older_than_days=11) == [] and client.remove_jobs(older_than_days=9) == [old.id]
    assert client.remove_jobs(oracle="wide", tags="t") == [other.id]
    assert client.remove_jobs(state="cancelled") == [cancelled.id]
    assert client.remove_jobs(all=True) == [recent.id] and ids(client.jobs()) == [queued.id]
    with keeper.store.database.read() as connection:
        assert not any(
            connection.execute(table.select()).all() for table in (ledger, results, interim_results)
        )
    assert old.id in client.usage("books").by_job


def test_retention_deletes_only_what_ended_long_enough_ago(keeper):
    client = keeper.client
    old, recent, resumed = client.submit("books"), client.submit("books"), client.submit("wide", budget=30)
    keeper.run_jobs()
    for job, days in [(resumed, 31), (recent, 29), (old, 31)]:
        age(keeper, job, days)
    client.resume(resumed.id, budget=10_000)
    with retention.enforced(keeper.store.jobs, 30):
        until(lambda: old.id not in ids(client.jobs()))
    assert ids(client.jobs()) == ids([resumed, recent])


def test_the_commands(server, cli, monkeypatch):
    monkeypatch.setenv("SPARSIGHT_SERVER", server.url)
    job = json.loads(cli("jobs", "submit", "books", "--name", "My run", "--tag", "x", "--json").out)["id"]
    server.run_jobs()
    assert (
        "My run" in cli("jobs", "list", "--tag", "x").out and job not in cli("jobs", "list", "--tag", "y").out
    )
    cli("jobs", "label", job[:8], "--tag", "y")
    assert json.loads(cli("jobs", "result", job[:8], "--json").out)["status"] == "exact"
    assert "--all" in cli("jobs", "prune", status=2).err
    assert cli("jobs", "prune", "--tag", "y", "--dry-run").out.split() == [job] == ids(server.client.jobs())
    assert cli("jobs", "prune", "--tag", "y").out.split() == [job] and not ids(server.client.jobs())
