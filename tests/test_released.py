"""Programs and files of earlier releases still work."""

import subprocess
import sys


def test_the_released_interfaces_and_stored_files(shared):
    subprocess.run([sys.executable, shared.parent / "tools/released.py"], check=True)
