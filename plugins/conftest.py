"""Skips the tests of a plugin that is not installed, so that the core's can run without them."""

from importlib.metadata import distributions

import pytest


class _NotInstalled(pytest.Module):
    def collect(self):
        pytest.skip(f"{self.path.parents[1].name} is not installed", allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    if not any(distributions(name=module_path.parents[1].name)):
        return _NotInstalled.from_parent(parent, path=module_path)
    return None
