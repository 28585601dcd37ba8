"""Proxies on loopback. They answer themselves, so no name is resolved and nothing is passed on."""

import os
import socketserver
import threading
from contextlib import contextmanager

import httpx
import pytest

from sparsight import InputError, OracleError
from sparsight_client import RemoteOracle
from sparsight_client.proxies import proxy_for
from tests.server.harness import Answer, mock_server

ORACLE = "http://model.test/v1/oracles/f"


@pytest.fixture
def setenv(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    return monkeypatch.setenv


@contextmanager
def listening(talk):
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            talk(self.rfile, self.wfile)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks"])
def test_a_socks_proxy_is_used(setenv, scheme):
    hosts = []

    def socks(reader, writer):
        reader.read(reader.read(2)[1])
        writer.write(b"\5\0")
        hosts.append(reader.read(reader.read(5)[4] + 2)[:-2])
        writer.write(b"\5\0\0\1" + bytes(6))
        while reader.readline().strip():
            pass
        writer.write(b'HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\n{"n": 3}')

    with listening(socks) as address:
        setenv("ALL_PROXY", f"{scheme}://{address}")
        assert RemoteOracle(ORACLE).n == 3
    assert hosts == [b"model.test"]


def test_an_http_proxy_is_used_whatever_else_no_proxy_lists(setenv):
    paths = []
    with mock_server(lambda request: paths.append(request.path) or Answer.of_json({"n": 3})) as url:
        setenv("HTTP_PROXY", url.removeprefix("http://"))
        setenv("NO_PROXY", "fd00::/8,[::1], ::1,10.0.0.0/8,[,<local>,a:b:c")
        assert RemoteOracle(ORACLE).n == 3
    assert paths == [ORACLE]


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"", b"\5\xff", None])
def test_a_broken_proxy_is_named_without_its_password(setenv, pauses, reply):
    with listening(
        lambda reader, writer: reader.read() if reply is None else reader.read(3) and writer.write(reply)
    ) as address:
        setenv("ALL_PROXY", f"socks5://ann:hunter2@{address}")
        with pytest.raises(OracleError, match=f"through the proxy socks5://{address}") as caught:
            RemoteOracle(ORACLE, timeout=0.3, retries=0)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("proxy", ["socks4://ann:hunter2@127.0.0.1:1", "http://", "http://127.0.0.1:port"])
def test_a_proxy_that_cannot_work_is_refused(setenv, proxy):
    setenv("ALL_PROXY", proxy)
    with pytest.raises(InputError, match="ALL_PROXY must look like") as caught:
        proxy_for(httpx.URL(ORACLE))
    assert "hunter2" not in str(caught.value)
    assert proxy_for(httpx.URL("http://[::1]:8000")) is None


@pytest.mark.parametrize(
    ("entry", "direct", "proxied"),
    [
        ("fd00::/8", "[fd12::1]:8000", "[fe12::1]"),
        ("[fd00::1]", "[fd00:0::1]", "[fd00::2]"),
        ("[fd00::1]:8000", "[fd00::1]:8000", "[fd00::1]"),
        ("fd00::1:80", "[fd00::1:80]:9", "[fd00::1]"),
        ("192.0.2.0/25", "192.0.2.7", "192.0.2.200"),
        ("model.test", "a.MODEL.test", "amodel.test"),
        ("*.model.test", "a.model.test", "test"),
        (".model.test:80", "a.model.test", "a.model.test:81"),
        ("http://model.test", "model.test", "other.test"),
    ],
)
def test_no_proxy_takes_names_addresses_and_networks(setenv, entry, direct, proxied):
    setenv("ALL_PROXY", "socks5://127.0.0.1:1")
    setenv("NO_PROXY", f"example.test, {entry}")
    assert proxy_for(httpx.URL(f"http://{direct}")) is None
    assert proxy_for(httpx.URL(f"http://{proxied}")) == "socks5://127.0.0.1:1"
    setenv("NO_PROXY", "*")
    assert proxy_for(httpx.URL(f"http://{proxied}")) is None
