import pytest
from command import pace6

from pace6.emulation.host import machine

TRIANGLE = """\
links:
  - {ends: [Frankfurt, Budapest], delay: 4.1ms, cost: 2}
  - {ends: [Budapest, Vienna], delay: 2.6ms, cost: 2}
  - {ends: [Frankfurt, Vienna], delay: 4ms, cost: 10}
  - {ends: [Atlantis, Mu], delay: 1ms, cost: 1}
"""
TO_VIENNA = ("--from", "Frankfurt", "--to", "Vienna")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "net.yaml").write_text(TRIANGLE)
    return tmp_path / "net.yaml"


def test_paths_as_json(file):
    outcome = pace6("paths", file, *TO_VIENNA, "--max-delay", "5 ms", "--json")
    segment = {
        "type": "adjacency",
        "from": "Frankfurt",
        "to": "Vienna",
        "delay_us": 4000,
        "cost": 10,
    }
    path = {"destination": "Vienna", "delay_us": 4000, "cost": 10, "segments": [segment]}
    assert (outcome.status, outcome.json) == (0, {"source": "Frankfurt", "paths": [path]})


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], [("Budapest", 2), ("Vienna", 4)]),
        (["--max-delay", "4000µs"], [("Vienna", 10)]),
        (["--to", "Vienna", "--front"], [("Vienna", 4), ("Vienna", 10)]),
        (["--to", "Vienna", "--minimize", "delay"], [("Vienna", 10)]),
        (["--to", "Vienna", "--minimize", "delay", "--max-cost", "9"], [("Vienna", 4)]),
    ],
)
def test_paths_follow_the_flags_and_the_summary_counts_them(file, flags, expected):
    arguments = ("paths", file, "--from", "Frankfurt", *flags)
    found = pace6(*arguments, "--json").json["paths"]
    assert [(path["destination"], path["cost"]) for path in found] == expected
    summary = pace6(*arguments, "--summary").json
    assert (summary["destinations"], summary["paths"]) == (len(dict(expected)), len(expected))
    assert list(summary["seconds"]) == ["read", "prepare", "solve"]


def test_paths_as_a_table(file):
    assert pace6("paths", file, *TO_VIENNA, "--front").out.splitlines()[:3] == [
        "destination  delay ms  cost  segments",
        "Vienna          6.700     4  Frankfurt > Vienna",
        "Vienna          4.000    10  Frankfurt => Vienna",
    ]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--to", "Vienna", "--max-delay", "3.999ms"], "lowest delay that can be had is 4.000 ms"),
        (["--to", "Vienna", "--max-delay", "5ms", "--max-cost", "9"], "can be had is 6.700 ms"),
        (["--to", "Vienna", "--max-cost", "3"], "lowest cost that can be had is 4"),
        (["--to", "Mu"], "there is no route to Mu"),
    ],
)
def test_an_impossible_bound_is_status_1_and_says_what_can_be_had(file, flags, reason):
    outcome = pace6("paths", file, "--from", "Frankfurt", *flags, "--json")
    assert (outcome.status, outcome.json["paths"]) == (1, [])
    assert outcome.err.startswith("infeasible: ") and reason in outcome.err


@pytest.mark.parametrize("command", ["paths", "run"])
@pytest.mark.parametrize(
    ("to", "bound", "message"),
    [
        ("Viena", "8ms", "--to: there is no router 'Viena'; the nearest names are: Vienna,"),
        ("Vienna", "8", "'8' is not a duration with a unit"),
        ("Frankfurt", "8ms", "Frankfurt"),
    ],
)
def test_bad_flags_are_status_2(file, command, to, bound, message):
    outcome = pace6(
        command, file, "--from", "Frankfurt", "--to", to, "--max-delay", bound, "--json"
    )
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(("flags", "message"), [((), "no policies"), (TO_VIENNA, "all three")])
def test_run_needs_a_whole_policy(file, flags, message):
    outcome = pace6("run", file, *flags)
    assert outcome.status == 2 and message in outcome.err


def test_a_bare_machine_is_told_what_to_get_and_can_still_compute(file, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(machine, "_SYSTEM_DIRECTORIES", ())
    doctor, demo = pace6("doctor"), pace6("demo")
    assert (doctor.status, demo.status) == (3, 3)
    assert "apt-get install --no-install-recommends frr" in doctor.out
    assert "guest kernel" in demo.err and "pace6 doctor --fix" in demo.err
    assert pace6("paths", file, *TO_VIENNA).status == 0


def test_a_grain_is_stated_with_its_error(file):
    outcome = pace6("paths", file, *TO_VIENNA, "--grain", "0.1ms", "--json")
    assert (outcome.json["grain_us"], outcome.json["error_us"]) == (100, 990)
    assert "grain of 0.100 ms" in outcome.err and "within 0.990 ms" in outcome.err
    assert pace6("paths", file, *TO_VIENNA, "--grain", "0us").status == 2


def test_encode_gives_the_list_and_its_links(file):
    outcome = pace6(
        "encode", file, "Budapest", "Vienna", "Frankfurt", "Budapest", "Vienna", "--links"
    )
    assert outcome.out.splitlines()[1:6] == [
        "Vienna         13.300    16  Budapest > Vienna => Frankfurt > Vienna",
        "                2.600     2    Budapest => Vienna",
        "                4.000    10    Vienna => Frankfurt",
        "                4.100     2    Frankfurt => Budapest",
        "                2.600     2    Budapest => Vienna",
    ]
    encoded = pace6("encode", file, "Frankfurt", "Budapest", "Vienna", "--links", "--json").json
    assert encoded == pace6("paths", file, *TO_VIENNA, "--links", "--json").json
    assert [hop["to"] for hop in encoded["paths"][0]["segments"][0]["links"]] == [
        "Budapest",
        "Vienna",
    ]
    outcome = pace6("encode", file, "Vienna", "Mu")
    assert outcome.status == 2 and "no link from 'Vienna' to 'Mu'" in outcome.err
