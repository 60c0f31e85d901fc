"""The two scripts of the porting guide give the same numbers."""

import numpy as np

from manual import examples
from support import LOAD_PACKAGE, ROOT, run_r


def test_the_ported_script_equals_the_legacy_one():
    in_r, in_python = (examples(ROOT / "docs/r-compatibility.md", x)[0] for x in ("r", "python"))
    legacy = run_r(
        f"{LOAD_PACKAGE}{in_r[0]}"
        "give(rows = rows, frequency = frequency, severity = severity, premium = premium)"
    )
    ported = {}
    exec(in_python[0], ported)
    np.testing.assert_array_equal(ported["rows"] + 1, legacy["rows"])
    np.testing.assert_array_equal(ported["frequency"], legacy["frequency"])
    np.testing.assert_array_equal(ported["severity"], legacy["severity"])
    np.testing.assert_allclose(ported["premium"], legacy["premium"], rtol=1e-9)
