"""Where the config files are, and Hydra's complaints about them in plain words."""

import re
import sys
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

_HERE = Path(__file__).resolve().parent
# A wheel holds conf/ and experiments/ inside the package; a checkout, beside it.
ROOT = _HERE if (_HERE / "conf").is_dir() else _HERE.parent
CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)


def plain(error: Exception) -> str:
    """Hydra's complaint, without its search path or its advice to add a misspelt key."""
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no default. Give it a value."
    text = str(error).partition("Config search path")[0].strip()
    if unknown := re.match(r"Could not override '(.*?)'\.\s+To append", text):
        return f"{unknown[1]} is not a setting of the chosen parts. See --help."
    if "Could not find 'hydra/launcher/submitit" in text:
        return 'That launcher is an extra. Install it with: pip install ".[slurm]"'
    if "Available options in" in text:
        wanted = re.search(r"Could not find '(.*)/(.*?)'", text)
        options = ", ".join(text.partition("Available options in")[2].split()[1:])
        if wanted:
            return f"{wanted[1]}: {wanted[2]!r} is not one of {options}."
    return " ".join(line.strip() for line in text.splitlines()[:4] if "hydra.cc" not in line)


def warn_of_hidden_files(sources: Any) -> None:
    """Hydra passes over a file in ``--config-dir`` that is named like one of ours."""
    for folder in (Path(source.path) for source in sources if source.provider == "command-line"):
        for path in sorted(folder.glob("*/*.yaml")):
            ours = [root / path.relative_to(folder) for root in (ROOT / "conf", ROOT)]
            if any(file.is_file() and not file.samefile(path) for file in ours):
                print(
                    f"warning: {path} is not used: leakexp has a file of that name. Rename yours.",
                    file=sys.stderr,
                )
