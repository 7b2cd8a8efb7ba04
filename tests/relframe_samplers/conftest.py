import numpy as np
import pytest

import relframe as rf


@pytest.fixture
def on_normals():
    """Makes a problem of a function of standard normal points; `asked` collects its batches."""

    def make(model, dimension=2, returns="margin", asked=None):
        def function(x):
            if asked is not None:
                asked.append(np.array(x["u"]))
            return model(x["u"])

        return rf.Problem(
            {"u": rf.dist("normal", mean=0, std=1, size=dimension)},
            rf.Function(function, returns=returns, vectorized=True),
        )

    return make
