import shutil

import pytest
from released.runs import FILES


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """The current folder is a copy of the release's files."""
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))
