import pytest

from soak import ROOT, mutants, total
from soak._mutations import MUTATIONS


def test_the_short_form():
    tally = total(job() for job in mutants.jobs(1, short=True))
    assert (tally.failures, tally.counts["mutants caught"]) == ([], 1)


def test_every_mutation_names_tests_that_exist():
    tests = {test for mutation in MUTATIONS for test in mutation.tests}
    assert [test for test in tests if not (ROOT / "tests" / test).is_file()] == []


def test_a_harmless_change_survives():
    harmless = MUTATIONS[0]._replace(new=f"({MUTATIONS[0].old})")
    assert mutants.run_mutant(harmless).counts["mutants that survived"] == 1


def test_a_mutation_that_no_longer_matches_is_an_error():
    with pytest.raises(ValueError, match="0 times"):
        mutants.mutated(MUTATIONS[0]._replace(old="no such text"))
