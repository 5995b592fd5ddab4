import warnings

import pytest

from pygsti_dem import NoiseWarning


@pytest.fixture(autouse=True)
def unexpected_noise_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", NoiseWarning)
        yield
