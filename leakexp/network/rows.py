"""The rows of an input file, as words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

MOST_WORDS = 40  # EPANET reads no more of a line
_WORD = re.compile(r'"([^"]*)"?|([^ \t\f\v]+)')
_UNUSED = {"", "[TITL", "[LABE", "[BACK", "[TAGS", "[VERT"}
_FILE_OPTIONS = {"[OPTI": ("HYDR", "MAP", "VERI"), "[REPO": ("FILE",)}


class Row(NamedTuple):
    number: int
    section: str  # its first five characters, as "[JUNC"
    words: list[str]

    @property
    def is_heading(self) -> bool:
        return self.words[0].startswith("[")

    def says(self, name: str, cause: str) -> str:
        return f"{name}, line {self.number}: {cause}: {' '.join(self.words)[:120]!r}."


def rows(text: str) -> Iterator[Row]:
    """Headings, and the rows that bear on hydraulics or on where nodes are.

    Rows that would make EPANET read or write a file of the model's choosing are left out.
    """
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := _words(line.partition(";")[0])):
            continue
        if words[0].startswith("["):
            section = words[0][:5].upper()
        elif section in _UNUSED or words[0].upper().startswith(_FILE_OPTIONS.get(section, ())):
            continue
        yield Row(number, section, words)


def tags(text: str, kind: str) -> dict[str, str]:
    """The [TAGS] of the elements of one kind, ``NODE`` or ``LINK``, by their IDs."""
    found, tagging = dict[str, str](), False
    for line in text.split("\n"):
        if line.lstrip().startswith("["):
            tagging = line.lstrip().upper().startswith("[TAGS")
        elif tagging and len(words := _words(line.partition(";")[0])) > 2:
            found |= {words[1]: " ".join(words[2:])} if words[0].upper() == kind else {}
    return found


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    line = re.sub("[\u200b\u2060]", "", line).strip()
    # Beside plain separators, a lone no-break space is part of an ID or of a number (1 200).
    plain = re.search(r"[ \t]", line)
    line = re.sub(r"\s{2,}|\u3000" if plain else r"\s+", _as_separator, line)
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _as_separator(spaces: re.Match[str]) -> str:
    return " " * len(spaces.group())
