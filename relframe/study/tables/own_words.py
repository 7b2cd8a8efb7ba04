"""A project's own headers and names, which a study maps to relframe's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from relframe.contracts.errors import InputError, suggest
from relframe.study.tables.cell import tidy

_EXAMPLES = {
    "columns": '{ Naam = "name", Gemiddelde = "mean" }',
    "distributions": '{ Normaal = "normal" }',
    "names": '{ "c\'" = "c_eff" }',
}


@dataclass(frozen=True)
class OwnWords:
    """Each mapping goes from the table's word to relframe's."""

    columns: Mapping[str, str] = field(default_factory=dict)
    distributions: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "OwnWords":
        for key, words in keys.items():
            if key not in _EXAMPLES:
                raise InputError(f"unknown key '{key}' beside 'table'. {suggest(key, _EXAMPLES)}")
            if not isinstance(words, dict) or not all(isinstance(w, str) for w in words.values()):
                raise InputError(
                    f"'{key}' must map the table's words to relframe's, as in "
                    f"{key} = {_EXAMPLES[key]}."
                )
        return cls(**{key: {tidy(a): b for a, b in words.items()} for key, words in keys.items()})


def how_to_map(key: str, word: str, meaning: str = "...") -> str:
    """A sentence for an error about a word that the study could map."""
    return (
        'The study can map it. In the section that has table = "FILE", such as [inputs], write '
        f'{key} = {{ "{word:.60}" = "{meaning}" }}.'
    )
