"""The command line: Hydra composes the config, and the runner carries it out."""

import os
import re
import sys
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from leakexp.errors import LeakexpError
from leakexp.overrides import as_typed

_HERE = Path(__file__).resolve().parent
# A wheel holds conf/ and experiments/ inside the package; a checkout, beside it.
ROOT = _HERE if (_HERE / "conf").is_dir() else _HERE.parent
_last_words: list[str] = []


def register_resolvers() -> None:
    experiments = ", ".join(sorted(path.stem for path in (ROOT / "experiments").glob("*.yaml")))
    OmegaConf.register_new_resolver("leakexp_root", lambda: str(ROOT), replace=True)
    OmegaConf.register_new_resolver("leakexp_experiments", lambda: experiments, replace=True)


def _job(config: DictConfig) -> None:
    from leakexp.runner import Launch, run

    hydra_config = HydraConfig.get()
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    typed = [word for word in hydra_config.overrides.task if not word.startswith("out=")]
    name = " ".join(typed).replace("'", "")[:200]
    if hydra_config.mode != RunMode.MULTIRUN:
        _last_words[:] = run(settings, Launch(name))
        return
    folder = Path(settings["out"] or hydra_config.sweep.dir, str(hydra_config.job.num))
    print(f"\nJob {hydra_config.job.num}      {name}")
    try:
        _last_words[:] = run(settings, Launch(name, folder))
    except LeakexpError as error:
        print(f"error in job {hydra_config.job.num}: {error}", file=sys.stderr)
        raise


def _plain(error: Exception) -> str:
    """Hydra's complaint, without its search path or its advice to add a misspelt key."""
    text = str(error).partition("Config search path")[0].strip()
    if unknown := re.match(r"Could not override '(.*?)'\.\s+To append", text):
        return f"{unknown[1]} is not a setting of the chosen parts. See --help."
    if "Available options in" in text:
        wanted = re.search(r"Could not find '(.*?)/(.*?)'", text)
        options = ", ".join(text.partition("Available options in")[2].split()[1:])
        if wanted:
            return f"{wanted[1]}: {wanted[2]!r} is not one of {options}."
    return " ".join(line.strip() for line in text.splitlines()[:4] if "hydra.cc" not in line)


def main() -> None:
    sweep = bool({"-m", "--multirun"} & set(sys.argv))
    words = [as_typed(word, sweep) for word in sys.argv[1:] if word not in ("-m", "--multirun")]
    sys.argv[1:] = ["--multirun"] * sweep + words  # Hydra wants it before the overrides
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors reach the handlers below
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    register_resolvers()
    _last_words.clear()
    try:
        hydra.main(str(ROOT / "conf"), "config", version_base="1.3")(_job)()
    except LeakexpError as error:
        sys.exit(f"error: {error}")
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        sys.exit(f"error: {_plain(error)}")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        if _last_words:
            print(*_last_words, sep="\n")
