"""Lists of mutations, such as `A23T:G45C` and HGVS's `p.[Ala23Thr;Gly45Cys]`."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

FEWEST_IN_SCAN = 15
"""With most of the 20 amino acids tried somewhere, a table is a scan and not a library of chosen ones."""
_LETTERS = "ARNDCQEGHILKMFPSTWYVUO*-"
_NAMES = "ala arg asn asp cys gln glu gly his ile leu lys met phe pro ser thr trp tyr val sec pyl ter del"
_LETTER_OF = dict(zip(_NAMES.split(), _LETTERS, strict=True)) | {"stop": "*"}
_RESIDUE = "|".join(_LETTER_OF) + "|[a-z*]"
_PROTEIN = re.compile(rf"({_RESIDUE})(-?[0-9]{{1,9}})({_RESIDUE}|[=-])", re.IGNORECASE)
_MARKED = re.compile(r"S([A-Z*])([0-9]{1,9})([A-Z*])")
"""The S, for substitution, of the GFP data of Sarkisyan and others."""
_NUCLEOTIDE = re.compile(r"(-?[0-9]{1,9})([ACGTU])>([ACGTU])", re.IGNORECASE)
_UNCHANGED = re.compile(r"_?wt|_sy|wild[ _-]?type|parent|ref(?:erence)?|-?[0-9]*=", re.IGNORECASE)
_PREFIX = re.compile(r"(?:[A-Z]+_?[0-9]{4,}(?:\.[0-9]+)?(?:\(\w+\))?:)?(?<![A-Za-z0-9])[pcngr]\.")
_SEPARATOR = re.compile(r"""[\s:;,/+|&()\[\]'"]+|(?<=[0-9][A-Z*])[_-](?=[A-Z][0-9])""")
_OTHER_CHANGE = re.compile(
    r"[0-9].{0,40}?(?:ins|dup|fs|ext|inv|del|\?)|[0-9][+-][0-9]+[ACGT]>|^[cn]\.\*[0-9]"
)


class Mutation(NamedTuple):
    position: int
    wild: str
    new: str
    """It is `wild` again in a silent change, `*` for a stop and `-` for a deletion."""


def parse_mutations(text: str) -> list[Mutation] | None:
    """The substitutions that a cell lists, which for the wild type are none. None if it is no such list.

    >>> parse_mutations("p.[Ala23Thr;Gly45Ter]") == parse_mutations("A23T G45*")
    True
    >>> parse_mutations("WT"), parse_mutations("sample 7")
    ([], None)
    """
    if _UNCHANGED.fullmatch(text):
        return []
    found = []
    for token in _SEPARATOR.split(_PREFIX.sub(" ", text)):
        if match := _PROTEIN.fullmatch(token) or _MARKED.fullmatch(token):
            wild, new = (_LETTER_OF.get(name.lower(), name.upper()) for name in (match[1], match[3]))
            found.append(Mutation(int(match[2]), wild, wild if new == "=" else new))
        elif match := _NUCLEOTIDE.fullmatch(token):
            found.append(Mutation(int(match[1]), match[2].upper(), match[3].upper()))
        elif token and not _UNCHANGED.fullmatch(token):
            return None
    return found


def amino_acids(names: Collection[str]) -> set[str]:
    """Those that are amino acids, by one letter or three, or stops. None if `B` shows them to be A, B, C."""
    found = {name for name in names if (len(name) == 1 and name in _LETTERS) or name.lower() in _LETTER_OF}
    return set() if "B" in names else found


def is_other_change(text: str) -> bool:
    """Whether a cell names a change that no letter at a position stands for, such as an insertion."""
    return _OTHER_CHANGE.search(text[:1000]) is not None
