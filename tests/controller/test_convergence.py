import pytest

from pace6.controller.convergence import ConvergenceClock


def checks(changes, agents):
    """The rounds that end in a check, when these begin with a change."""
    convergence, checked = ConvergenceClock(), []
    for number in range(1, 21):
        if number in changes:
            convergence.note_change()
        for _ in range(agents):
            convergence.count_report(agents)
        if convergence.is_check_due:
            convergence.note_check()
            checked.append(number)
    return checked


@pytest.mark.parametrize("agents", [1, 64])
@pytest.mark.parametrize(
    ("changes", "checked"),
    [([], []), ([1], [3]), ([1, 3, 10], [5, 12]), (range(1, 21), [6, 12, 18])],
    ids=["at rest", "one change", "a burst", "never at rest"],
)
def test_tables_are_checked_after_a_quiet_time_or_at_the_latest(changes, checked, agents):
    assert checks(changes, agents) == checked
