"""Runs a command among mounts of its own, which the machine does not see."""

import os
import subprocess

import pytest

_UNSHARE = ["unshare", "--map-root-user", "--mount"]


def run_after(mounts, *command, **options):
    """`mounts` are lines of shell. The command then runs without privileges, as a user who has no name or home."""
    if subprocess.run([*_UNSHARE, "mount", "-t", "tmpfs", "none", "/srv"], capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this user may not make mount namespaces")
    script = "\n".join([*mounts, 'exec unshare --map-user=54321 --map-group=54321 "$@"'])
    words = [*_UNSHARE, "sh", "-ec", script, "sh", *map(str, command)]
    return subprocess.run(words, capture_output=True, text=True, timeout=240, **options)


def read_only(path):
    return f"mount --rbind '{path}' '{path}'; mount -o remount,bind,ro '{path}'"
