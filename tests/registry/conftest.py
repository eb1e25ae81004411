import pytest

from support.fake_plugins import plugin_site


@pytest.fixture
def install(tmp_path, monkeypatch):
    yield from plugin_site(tmp_path, monkeypatch)
