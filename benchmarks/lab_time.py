"""How long the demo's lab takes in QEMU, and how accurate it is.

The demo's protection and its cut link are left out, so that an older pace6 can run the same file.
"""

import argparse
import json
import sys
from importlib.resources import files
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from processes import run

MOST_OVER_OLDER = 55 / 90
RUNS = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--older", type=Path, help="the `pace6` command of the first release")
    older = parser.parse_args().older
    programs = [Path(sys.executable).with_name("pace6"), *filter(None, [older])]
    # They take turns, as a shared machine's speed drifts.
    runs = [[*map(measure, programs)] for _ in range(RUNS)]
    if older:
        seconds, older_seconds = map(median, zip(*runs, strict=True))
        ratio = seconds / older_seconds
        print(f"{ratio:.2f} times the older one's time (at most {MOST_OVER_OLDER:.2f})")
        sys.exit(ratio > MOST_OVER_OLDER)


def measure(program: Path) -> float:
    demo = (files("pace6.topologies") / "samples" / "europe.yaml").read_text()
    with TemporaryDirectory() as folder:
        file = Path(folder, "demo.yaml")
        file.write_text(demo.partition("\nsteps:")[0].replace(", protect: true", ""))
        done = run([program, "run", file, "--backend", "qemu", "--json"])
    results = json.loads(done.output)
    links_us = [link["measured_us"] - link["configured_us"] for link in results["links"]]
    probes_us = [c["measured"]["max_us"] - c["predicted_delay_us"] for c in results["checks"]]
    print(
        f"{program}: {done.seconds:.0f} s; links measure at most {max(links_us)} µs above their "
        f"delay; the slowest probes are {min(probes_us)} to {max(probes_us)} µs above predictions",
        flush=True,
    )
    return done.seconds


if __name__ == "__main__":
    main()
