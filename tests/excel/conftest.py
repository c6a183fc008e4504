import sys
from pathlib import Path

import pytest

from tests.excel.client import Server


@pytest.fixture(scope="session")
def server():
    """xlwings' UDF server. Its own process keeps the stand-in for pywin32 away from every other test."""
    running = Server(sys.executable, Path(__file__).with_name("server.py"))
    yield running
    running.close()
