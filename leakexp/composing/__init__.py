"""What Hydra needs in order to compose a config from our files and the user's."""

from leakexp.composing.complaints import CONFIG_ERRORS, plain
from leakexp.composing.folders import ROOT, warn_of_hidden_files

__all__ = ["CONFIG_ERRORS", "ROOT", "plain", "warn_of_hidden_files"]
