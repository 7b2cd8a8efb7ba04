"""Where an input comes from, in the user's words."""

import weakref

from relframe.contracts.errors import InputError

# Not on the distribution itself, where it would enter the fingerprint of a model that holds one.
_sources: dict[int, str] = {}


def checked_source(source: object) -> str:
    if not isinstance(source, str):
        raise InputError(
            f'A source must be text, such as "Site report, table 4", not {source!r:.60}.'
        )
    return source.strip()


def give_source(distribution: object, source: object) -> None:
    _sources[id(distribution)] = checked_source(source)
    weakref.finalize(distribution, _sources.pop, id(distribution), None)


def source_of(definition: object) -> str | None:
    return _sources.get(id(definition))
