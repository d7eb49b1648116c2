"""Outputs replace nothing but themselves."""

import os
import subprocess
import sys

import pytest

from satpy_misrcal import FileIndex, InputError, file_digest, file_stamp, protect_inputs, whole_output

WRITE = """
import os, sys
from satpy_misrcal import whole_output
with whole_output(sys.argv[1]) as draft:
    draft.write_text("whole")
    if sys.argv[2:]:
        os._exit(9)
"""


def write_in_another_process(*arguments):
    return subprocess.run([sys.executable, "-c", WRITE, *arguments], check=False).returncode


def test_a_killed_runs_draft_is_cleared_away_and_a_running_ones_is_not(tmp_path):
    (tmp_path / ".partial-of-another-machine").mkdir()
    with whole_output(tmp_path / "running.txt") as draft:
        draft.write_text("still here")
        assert write_in_another_process(tmp_path / "killed.txt", "die") == 9
        assert write_in_another_process(tmp_path / "next.txt") == 0
    assert {path.name for path in tmp_path.iterdir()} == {".partial-of-another-machine", "running.txt", "next.txt"}
    assert (tmp_path / "running.txt").read_text() == "still here"


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs/a").touch()
    link(tmp_path / "inputs/a", tmp_path / "b")
    for inputs in (tmp_path / "inputs/a", tmp_path / "inputs"):
        with pytest.raises(InputError, match="b is one of the inputs"):
            protect_inputs([tmp_path / "b"], [inputs])


def test_a_change_is_seen_although_size_and_time_are_kept(tmp_path):
    path, index = tmp_path / "a", FileIndex()

    def content(file):
        return file.read_text()

    path.write_text("one")
    status = path.stat()
    before = (file_stamp(path), file_digest(path), index.look_up(content, path))
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_text("two")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    after = (file_stamp(path), file_digest(path), index.look_up(content, path))
    assert all(old != new for old, new in zip(before, after, strict=True))
