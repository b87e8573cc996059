import os
import subprocess
import sys

from pace6.controller.paths.runtime import jit

SCRIPT = """
import numpy as np
from pace6.controller.paths.runtime.jit import mode
from pace6.controller.paths.igp.spf import connected_pieces
mode.is_compiled, mode.announce = True, lambda: print("compiling")
print(connected_pieces(3, np.array([2]), np.array([1])).tolist())
"""


def test_kernels_compile_once_into_the_users_cache(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-P", "-c", SCRIPT]
    first, second = (subprocess.check_output(command, env=environment, text=True) for _ in range(2))
    assert (first, second) == ("compiling\n[0, 1, 1]\n", "[0, 1, 1]\n")
    assert list(tmp_path.glob("pace6/kernels/**/*connected_pieces*.nbc"))


def test_only_a_controller_loads_the_weighing_kernel_and_the_wide_lanes():
    script = """
from pace6.controller.paths.engine import load_kernels
from pace6.controller.paths.igp.spf import grow_trees, weigh_paths
for for_controller in (False, True):
    load_kernels(for_controller=for_controller)
    print(len(weigh_paths.compiled.signatures), len(grow_trees.compiled.signatures))
"""
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "0 1\n1 2\n"


def test_a_change_in_any_folder_of_the_engine_renames_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "runtime" / "jit.py"))
    names = {jit.cache_directory.__wrapped__("")}
    for file in (tmp_path / name for name in ("pareto.py", "igp/spf.py", "runtime/arrays.py")):
        file.parent.mkdir(exist_ok=True)
        file.write_text("changed")
        names.add(jit.cache_directory.__wrapped__(""))
    assert len(names) == 4
