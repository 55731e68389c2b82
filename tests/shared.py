"""Other people's data, read in place from the folder above ``LEAKEXP_NETWORKS``."""

import os
from functools import cache
from pathlib import Path

import pytest

from leakexp.network.reading import read_network


def shared_path(relative):
    networks = os.environ.get("LEAKEXP_NETWORKS")
    path = Path(networks).parent / relative if networks else None
    if path is None or not path.exists():
        reason = f"needs {relative}; set LEAKEXP_NETWORKS to the shared networks folder"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return path


@cache
def shared_network(name):
    return read_network(shared_path(f"networks/{name}.inp"))
