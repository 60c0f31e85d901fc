"""Settings for all the Python tests."""

import os

from support import SHARED

# Where the public portfolios are at hand, nothing is downloaded.
if (SHARED / "data").is_dir() and not os.environ.get("CLAIMBAND_DATA"):
    os.environ["CLAIMBAND_DATA"] = str(SHARED / "data")


def pytest_addoption(parser):
    parser.addoption("--cpp-library", default="auto", help="the one that built R's ranger")
