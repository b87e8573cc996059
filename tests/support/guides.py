"""The commands of the guides for real routers, as one script for a lab's guest."""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def guide_script(*pages):
    """A later page's step takes the place of the step with the same title."""
    steps = {}
    for page in pages:
        _, *parts = re.split(r"^## (.*)\n", (DOCS / page).read_text(), flags=re.MULTILINE)
        own = dict(zip(parts[::2], parts[1::2], strict=True))
        assert not steps or own.keys() <= steps.keys()
        steps |= own
    script = "\n".join(re.findall(r"```sh\n(.*?)```", "".join(steps.values()), re.S))
    # Compiling the kernels would take the emulated CPU many minutes.
    start = f"export NUMBA_DISABLE_JIT=1 PATH={Path(sys.executable).parent}:$PATH; cd $(mktemp -d)"
    end = "trap 'tail -n 20 *.log >&2' EXIT"
    return f"{start}\n{end}\n/usr/lib/frr/zebra --version\n{script}"


def assert_policy_was_verified(output):
    assert re.search(r"^fd00:1:3::2 dev to-nice", output, re.M), output
    assert re.search(r"voice +15.000 +5\.\d+ +5\.\d+ .* 64/64 +shared +met", output), output
    assert re.search(r"192.0.2.0/24 +encap seg6", output)
