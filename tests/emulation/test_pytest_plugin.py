"""The fixture as a user's own pytest finds it. The lab tests use it on real labs."""

import subprocess
import sys

import pytest

from pace6.topologies import InputError

UNRELATED = """
import sys

def test_only_the_plugin_is_loaded():
    ours = {name for name in sys.modules if name.startswith("pace6.")}
    assert ours == {"pace6.emulation", "pace6.emulation.pytest_plugin"}
    assert not {"grpc", "numpy", "pydantic", "yaml"} & sys.modules.keys()
"""


def test_a_suite_that_does_not_use_it_loads_nothing_for_it(tmp_path):
    (tmp_path / "test_unrelated.py").write_text(UNRELATED)
    run = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "1 passed" in run.stdout, run.stdout


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("absent.yaml", {}, "tests/emulation/absent.yaml: No such file"),
        (
            "names.yaml",
            {"routing": "rip"},
            "routing must be one of frr, static, ospf, isis, not 'rip'",
        ),
        ("names.yaml", {"backend": "kvm"}, "backend must be one of auto, direct, qemu"),
        ("../../topologies/samples/atlantic.csv", {}, "has no policies"),
    ],
)
def test_bad_arguments_are_refused_before_anything_boots(pace6_lab, file, options, message):
    with pytest.raises(InputError, match=message):
        pace6_lab(file, **options)
