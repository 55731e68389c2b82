import dataclasses
import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from leakexp.errors import InputError
from leakexp.network.catalogue import DOWNLOADS
from leakexp.registry import build, components
from tests.network.samples import MODEL, solved
from tests.shared import shared_path

pytestmark = pytest.mark.usefixtures("no_internet")
JUNCTIONS = {"town": 250, "two_loop": 6, "net3": 92, "ky4": 959}
JUNCTIONS |= {"modena": 268, "blacksburg": 30, "l_town": 782}
JUNCTIONS |= {"migha_ufc2": 15, "migha_ilheus": 14, "migha_walski": 7}


@pytest.mark.filterwarnings("error::leakexp.errors.LeakexpWarning")
@pytest.mark.parametrize("name", JUNCTIONS)
def test_each_name_gives_its_network(name):
    if name in DOWNLOADS:
        published = shared_path(f"networks/{DOWNLOADS[name].file_name}").read_bytes()
        assert hashlib.sha256(published).hexdigest() == DOWNLOADS[name].sha256
    network = build("network", name).load()
    assert (network.name, network.junction_count) == (name, JUNCTIONS[name])


@pytest.mark.parametrize("name", JUNCTIONS)
def test_a_path_is_read_instead(name, tmp_path):
    (tmp_path / "mine.inp").write_text(MODEL)
    network = build("network", name, path=str(tmp_path / "mine.inp")).load()
    assert (network.name, network.junction_count) == ("mine.inp", 3)
    for path, cause in [(str(tmp_path / "gone.inp"), "no such file"), ("", "is empty")]:
        with pytest.raises(InputError, match=cause):
            build("network", name, path=path).load()


@pytest.mark.parametrize("name", JUNCTIONS)
def test_the_config_file_lists_every_default(name):
    written = (Path(__file__).parents[2] / "conf" / "network" / f"{name}.yaml").read_text()
    defaults = dataclasses.asdict(components("network")[name]())
    assert yaml.safe_load(written) == {"name": name, **defaults}


def test_two_loop_has_the_published_pressures():
    pressure = solved(build("network", "two_loop").load().text)["pressure"][:6]
    np.testing.assert_allclose(pressure, [53.25, 30.46, 43.45, 33.80, 30.44, 30.55], atol=0.02)


def test_town_settings():
    assert build("network", "town", junctions=40, seed=2).load().junction_count == 40
    for junctions in (3, 10**8, True, 20.5):
        with pytest.raises(InputError, match=r"^network\.junctions: should"):
            build("network", "town", junctions=junctions)


def test_bundled_networks_import_nothing_slow():
    script = (
        "import sys; from leakexp.network.catalogue import Net3; Net3().load();"
        "assert not {'wntr', 'pooch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
