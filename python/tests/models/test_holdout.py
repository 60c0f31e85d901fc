"""Random parts of one table."""

import pytest

from claimband import InputError
from claimband.conformal.partition import partition
from support import run_r


def test_parts_follow_r_sample():
    order = run_r("set.seed(42); give(order = sample(50) - 1)")["order"].tolist()
    expected = [sorted(order[25:]), sorted(order[10:25]), sorted(order[:10])]
    assert [part.tolist() for part in partition(50, 0.2, 0.3, 42)] == expected


@pytest.mark.parametrize("shares", [(0.5, 0.5), (-0.1, 0.2), (0.2, -0.1)])
def test_shares_must_leave_training_rows(shares):
    with pytest.raises(InputError, match="leave rows to train on"):
        partition(50, *shares, 42)
