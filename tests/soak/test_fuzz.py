import pytest

from soak import fuzz, total
from soak._fuzz import Wrong


def test_the_short_form():
    tally = total(job() for job in fuzz.jobs(1, short=True))
    assert tally.failures == []
    for parser in ("table", "UART", "curves", "backup"):
        assert tally.counts[f"{parser} inputs read"] > 0
        assert tally.counts[f"{parser} inputs refused"] > 0


def wrong():
    raise Wrong


def spin():
    while True:
        pass


@pytest.mark.parametrize(
    ("parser", "verdict"), [(wrong, "wrong results"), (lambda: [][0], "crashes"), (spin, "hangs")]
)
def test_each_kind_of_failure_is_seen(parser, verdict):
    limit = 0.05 if parser is spin else 10
    tally = fuzz.run_fuzzer("a", lambda chance, folder: parser, "1", 1, limit)
    assert (tally.counts[verdict], len(tally.failures)) == (1, 1)
