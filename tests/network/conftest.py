import socket

import pytest

from leakexp.network import download


@pytest.fixture
def no_internet(monkeypatch, tmp_path):
    """An empty cache, and downloads aimed at a port of our own that refuses them."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(
            download, "BASE_ADDRESS", f"http://127.0.0.1:{closed.getsockname()[1]}/"
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("LEAKEXP_CACHE", str(tmp_path / "cache"))
        yield closed
