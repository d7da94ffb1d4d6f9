import warnings

import pytest

import landclass
from tests.builders import lake_labels

NUMBERS = {"water": 80, "forest": 10, "soil": 60}


@pytest.fixture(scope="session")
def kept_model(scene):
    """Forest, soil and water, stored as 10, 60 and 80."""
    labels = lake_labels()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", landclass.LandclassWarning)
        return landclass.train(scene, labels.assign(number=labels["class"].map(NUMBERS)), keep_codes=True)
