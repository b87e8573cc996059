import json
from importlib.resources import files

import jsonschema
import pytest
import yaml

from pace6.controller.config import LoopSettings
from pace6.emulation.experiment.schema import read_experiment
from pace6.policy_file import PolicyEntry
from pace6.topologies import Link, Position, read_topology
from pace6.yaml_document import schemas

YAML = (
    "links:\n  - {ends: [NO, 010], delay: 4.1001ms, cost: 2, area: 0.0.0.1, reverse: {cost: 3}}\n"
)
PACKAGE = files("pace6.topologies")
SCHEMA = json.loads((PACKAGE / "topology.schema.json").read_text())
SAMPLES = sorted((PACKAGE / "samples").iterdir())


def test_names_stay_text_and_delays_round_up(read):
    topology = read(YAML)
    assert topology.links == (Link(("NO", "010"), (4101, 4101), (2, 3), 1),)
    assert topology.assumptions == ()


def test_keys_in_any_case_merges_and_json(read):
    merged = read("Links:\n- &a {ENDS: [A, B], Delay: 1ms, cost: 5}\n- {<<: *a, ends: [B, C]}\n---")
    assert merged.links[1] == Link(("B", "C"), (1000, 1000), (5, 5))
    assert read(json.dumps(yaml.load(YAML, yaml.BaseLoader), indent="\t")) == read(YAML)


def test_routers_named_like_columns_make_no_table(read):
    assert read("version: 1\nlinks:\n- {ends: [from, to], delay: 1ms}").routers == ("from", "to")


def test_positions_give_delays(read):
    topology = read(
        "links: [ends: [A, B]]\nrouters: [{name: B, latitude: 0, longitude: 90},"
        " {name: A, latitude: 0, longitude: 0}, {name: C, isolated: true, msd: 3}]"
    )
    # A quarter of the equator is 10,007.56 km.
    assert topology.links == (Link(("A", "B"), (50038, 50038), (1, 1)),)
    assert (topology.routers, topology.msd) == (("B", "A", "C"), {"C": 3})
    assert topology.positions["B"] == Position(0, 90)


def test_links_can_come_from_another_file_read_with_the_same_flags(read, tmp_path):
    (tmp_path / "edges").write_text("A B 7 1")
    topology = read("topology: edges\nrouters: [{name: B, msd: 3}]", delay_unit="us")
    assert (topology.links[0].delays_us, topology.msd) == ((7, 7), {"B": 3})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            YAML.replace("delay", "dealy"),
            "line 2: links[0].dealy: unknown key; did you mean `delay`",
        ),
        (YAML.replace("links", "lnks"), "line 1: lnks: unknown key; did you mean `links`"),
        (
            YAML.replace("4.1001ms", "4"),
            "line 2: links[0].delay: '4' is not a duration with a unit",
        ),
        (YAML.replace("4.1001ms", ""), "links[0].delay: the value is empty"),
        (YAML.replace("cost: 3", "cost: .inf"), "links[0].reverse.cost: '.inf' is not a number"),
        ("links:\n- ends: [A, B]\n  delay: -1ms", "line 3: links[0].delay: '-1ms' is negative"),
        (YAML + "  - ends: [NO, B]", "line 3: links[1]: no delay for 'NO' to 'B'"),
        (YAML + YAML, "line 3: the key 'links' appears twice"),
        (YAML + "---\n" + YAML, "expected one YAML document, found 2"),
        (YAML + "version: 2", "reads format version 1, not '2'"),
        (YAML + "routers: [{name: N0}]", "the nearest names are: NO"),
        (YAML + "routers: [{name: NO}, {name: NO}]", "listed twice"),
        (YAML + "routers: [{name: NO, latitude: 1}]", "both `latitude` and `longitude`"),
        ("links: [", "bad YAML"),
        ("topology: network", "must hold its links itself"),
        ("topology: absent", "absent: No such file"),
    ],
)
def test_faults_name_the_line_the_field_and_the_cause(refusal, content, message):
    assert message in refusal(content)


def property_names(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        yield from property_names(part)


def test_the_json_schema_has_the_keys_that_the_readers_have():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    own = [m for m in schemas() if m.__module__.split(".")[1] in ("topologies", "emulation")]
    models = [*own, PolicyEntry, LoopSettings]
    fields = [item for model in models for item in model.model_fields.items()]
    assert set(property_names(SCHEMA)) == {field.alias or name for name, field in fields}


@pytest.mark.parametrize("fault", [("delay", "dealy"), ("4.1001ms", "4"), ("cost: 2", "cost: 0")])
def test_the_json_schema_refuses_what_the_reader_does(fault):
    jsonschema.validate(yaml.safe_load(YAML), SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(YAML.replace(*fault)), SCHEMA)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_every_sample_fits_a_lab_and_the_schema(sample):
    assert read_experiment(sample).topology == read_topology(sample)
    if sample.suffix == ".yaml":
        jsonschema.validate(yaml.safe_load(sample.read_text()), SCHEMA)
