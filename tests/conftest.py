import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def chains():
    """The folder of real option chains, which cannot ship with the project."""
    folder = os.environ.get("BASSFRAME_CHAINS")
    if not folder:
        pytest.skip("set BASSFRAME_CHAINS to a folder of real option chains")
    return Path(folder)
