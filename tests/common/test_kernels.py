"""Compiled loops and plots work wherever their caches cannot be kept."""

import os
import re
import subprocess
import sys
from pathlib import Path

from deploy.compiling import MODULES
from tests.namespaces import read_only, run_after

ROOT = Path(__file__).resolve().parents[2]
SOURCES = [
    file for name in ("acquirer", "analyst", "common", "deploy", "monitor") for file in (ROOT / name).rglob("*.py")
]
COMPILED = [".".join(f.relative_to(ROOT).with_suffix("").parts) for f in SOURCES if "@kernel" in f.read_text()]
BARE = {"PATH": os.environ["PATH"]}
SCRIPT = """
from common.kernels import kernel

@kernel()
def twice(x):
    return 2 * x

print(twice(21), sum(twice.stats.cache_hits.values()))
"""


def test_no_loop_is_cached_in_another_way():
    assert [file.name for file in SOURCES if re.search(r"(from|import) numba", file.read_text())] == ["kernels.py"]


def test_every_module_with_a_loop_is_compiled_ahead():
    assert sorted(MODULES) == sorted(COMPILED)


def test_a_loop_says_once_that_it_compiles_unless_that_was_done_ahead(tmp_path):
    (tmp_path / "loops.py").write_text("from common.kernels import kernel\n@kernel((0,))\ndef twice(x): return 2 * x")

    def said(code):
        options = {"cwd": tmp_path, "capture_output": True, "text": True, "check": True}
        return subprocess.run([sys.executable, "-c", code], **options).stderr

    assert said("from common.kernels import compile_module; compile_module('loops')") == ""
    assert said("import loops; loops.twice(1)") == ""
    assert said("import loops; loops.twice(1.5); loops.twice(1j)").count("compiling") == 1


def test_a_read_only_installation_works_for_a_user_without_a_home(tmp_path):
    plot = "from matplotlib.figure import Figure; import analyst.plots.style; Figure().savefig('../plot.png')"
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/loops.py").write_text(f"import {', '.join(COMPILED)}\n{SCRIPT}\n{plot}")
    mounts = [*map(read_only, [ROOT, sys.prefix, tmp_path / "lib"]), "cd lib"]
    done = run_after(mounts, sys.executable, "loops.py", env=BARE, cwd=tmp_path)
    assert done.stdout == "42 0\n" and done.returncode == 0, done.stderr
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1


def test_the_cache_is_used_and_neither_a_full_disk_nor_damage_stops_the_work(tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "loops.py").write_text(SCRIPT)
    command, options = [sys.executable, "loops.py"], {"env": BARE | {"NUMBA_CACHE_DIR": "cache"}, "cwd": tmp_path}
    assert subprocess.check_output(command, **options) == b"42 0\n"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")  # as after a power cut
    assert [subprocess.check_output(command, **options) for _ in range(2)] == [b"42 0\n", b"42 1\n"]
    full = ["mount -t tmpfs -o size=4k none cache", "head -c 4096 /dev/zero > cache/filler"]
    assert run_after(full, *command, **options).stdout == "42 0\n"
