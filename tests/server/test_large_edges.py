"""Hypergraphs with large edges, from their upload to their edges."""

from collections import Counter

import pytest

import sparsight
from sparsight import analysis


def test_a_job_counts_an_edge_with_too_many_terms_to_list_as_one(server):
    edges = [list(range(40)), list(range(20, 55))]
    server.client.add_oracle("large", {"kind": "hypergraph", "n": 60, "edges": edges})
    job = server.finish(server.client.submit("large"))
    assert (job.status, job.progress.terms) == ("exact", len(edges))


@pytest.mark.timeout(900)
@pytest.mark.slow
def test_the_senates_committees_come_back_by_a_job_and_by_a_client(server, shared_data):
    path = shared_data / "hypergraphs/hyperedges-senate-committees.txt"
    committees = Counter(frozenset(line.split(",")) for line in path.read_text().split())
    large = {members: count for members, count in committees.items() if len(members) > 10}
    server.client.add_oracle("senate", path)
    job = server.finish(server.client.submit("senate", seed=1))
    with server.client.oracle("senate") as remote:
        here = sparsight.learn(remote, seed=0)
    assert job.status == here.status == "exact"
    for graph in (server.client.hyperedges(job.id), analysis.hyperedges(here.spectrum)):
        assert {frozenset(e.labels): e.weight for e in graph.edges if len(e.nodes) > 10} == large
    assert server.client.result(job.id).to_document()["version"] == 2
    assert server.client.report(job.id).count('class="pins certain"') >= len(large)
