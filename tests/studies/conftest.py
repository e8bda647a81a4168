import pytest

import petri
from tests.support.studies import QUEUE


@pytest.fixture
def queue():
    return petri.parse(QUEUE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, with queue.srn in it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "queue.srn").write_text(QUEUE)
    return tmp_path
