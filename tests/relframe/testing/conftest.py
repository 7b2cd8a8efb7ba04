import inspect

import pytest


@pytest.fixture
def breach(tmp_path, monkeypatch):
    """Runs one test of a contract, and checks that it fails with these words."""

    def breach(contract, test, words, **fixtures):
        (name,) = (name for name in dir(contract) if name.startswith("test_") and test in name)
        check = getattr(contract, name)
        fixtures |= {"tmp_path": tmp_path, "monkeypatch": monkeypatch}
        with pytest.raises(AssertionError, match=words):
            check(*(fixtures[parameter] for parameter in inspect.signature(check).parameters))

    return breach
