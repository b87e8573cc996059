import subprocess
import sys


def test_reading_an_agents_file_loads_no_numerical_library():
    script = (
        "import sys, pace6.cli.main, pace6.srv6.config_file\n"
        "print({'numba', 'numpy', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "set()\n"
