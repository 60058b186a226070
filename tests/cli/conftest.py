import json
from typing import NamedTuple

import pytest

from pairscope.app.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def assert_refused(self, cause):
        assert (self.code, self.out, len(self.err.splitlines())) == (2, "", 1), self
        assert cause in self.err


@pytest.fixture
def pairscope(capsys, tmp_path, monkeypatch):
    """The command, run in an empty folder. Words are one string, and then any that may hold blanks."""
    monkeypatch.chdir(tmp_path)
    return lambda words, *more: Outcome(main([*words.split(), *map(str, more)]), *capsys.readouterr())
