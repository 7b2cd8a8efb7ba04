import itertools
import threading

import pytest

from relframe.plugin import Runner


@pytest.fixture
def run(tmp_path):
    """One run of an adapter, as a worker makes it."""
    numbers = itertools.count()

    def run(adapter, **inputs):
        adapter.check(inputs)
        return Runner(adapter)(inputs, tmp_path / f"jobb å {next(numbers)}", threading.Event())

    return run
