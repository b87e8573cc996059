import re
from pathlib import Path

import pytest

from pace6.topologies import read_topology

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
EXAMPLES = re.findall(r"^```(?:yaml|text|csv|xml|gml|json|dot)\n(.*?)^```", PAGE, re.M | re.S)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example[:12])
def test_each_example_of_a_format_links_paris_to_geneva(tmp_path, example):
    # Rocketfuel's example needs this name, and the others do not mind it.
    file = tmp_path / "latencies.intra"
    file.write_text(example)
    link = read_topology(file).links[0]
    assert link.ends[0].startswith("Paris") and link.ends[1].startswith("Geneva")
    assert 2000 < link.delays_us[0] <= 3000
