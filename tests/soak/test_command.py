from functools import partial

import pytest

from soak import Tally, frames
from soak.__main__ import main


@pytest.mark.parametrize(
    ("job", "status", "text"),
    [
        (partial(frames.run_board, 1, 0, 20), 0, "torn frames"),
        (partial(Tally, failures=["it tore"]), 1, "FAILED it tore"),
        (partial(int, "x"), 1, "jobs that could not run"),
    ],
)
def test_the_exit_status_follows_the_failures(monkeypatch, capsys, job, status, text):
    monkeypatch.setattr(frames, "jobs", lambda seed, short: [job])
    assert main(["frames", "--short"]) == status
    assert text in capsys.readouterr().out
