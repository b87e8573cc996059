"""Every name, argument, command, flag and gRPC field of a release is still there."""

from importlib import import_module

import pytest
from command import pace6
from release import differences

from pace6.topologies import InputError

from . import surface
from .replay import read, released_descriptors

POSITIONAL = ("positional_only", "positional_or_keyword")
VARIADIC = ("var_positional", "var_keyword")


def broken_calls(old, new):
    by_name = {parameter["name"]: parameter for parameter in new}
    for position, was in enumerate(old):
        name, kind = was["name"], was["kind"]
        now = by_name.pop(name, None)
        if kind in VARIADIC:
            at = position if kind == "var_positional" else len(new) - 1
            if [parameter["kind"] for parameter in new[at : at + 1]] != [kind]:
                yield f"*{name} is gone or has moved"
        elif now is None:
            yield f"{name} is gone"
        elif now["kind"] not in (kind, "positional_or_keyword"):
            yield f"{name} is now {now['kind']}"
        elif kind in POSITIONAL and new.index(now) != position:
            yield f"{name} has moved"
        elif "default" in was and now.get("default") != was["default"]:
            yield f"the default of {name} was {was['default']}"
    for name, added in by_name.items():
        if "default" not in added and added["kind"] not in VARIADIC:
            yield f"{name} is new and required"


def broken_uses(old, new):
    if "parameters" in old:
        yield from broken_calls(old["parameters"], new["parameters"])
    for key in ("values", "bases"):
        yield from (f"{lost} is gone" for lost in {*old.get(key, ())} - {*new.get(key, ())})
    if (fields := old.get("tuple")) and new.get("tuple", [])[: len(fields)] != fields:
        yield f"it was a tuple of {fields}"
    for name, was in old.get("members", {}).items():
        now = new["members"].get(name)
        if type(now) is not type(was):
            yield f"{name} is gone, or of another kind"
        elif was != "attribute" and not name.startswith("__"):
            yield from (f"{name}: {fault}" for fault in broken_calls(was, now))


def broken_parameter(was, now):
    if now is None:
        yield "is gone"
        return
    if now["required"] and not was["required"]:
        yield "is now required"
    if not was["required"] and now["default"] != was["default"]:
        yield f"had the default {was['default']}"
    if now["takes_value"] != was["takes_value"] or was["repeats"] > now["repeats"]:
        yield "takes another number of values"
    variables = now["environment"] if isinstance(now["environment"], list) else [now["environment"]]
    if was["environment"] and was["environment"] not in variables:
        yield f"no longer reads {was['environment']}"
    if now["choices"] and not (was["choices"] and {*was["choices"]} <= {*now["choices"]}):
        yield f"now takes only {now['choices']}"
    for sign, before, after in zip((1, -1), was["range"], now["range"], strict=True):
        if after is not None and (before is None or sign * after > sign * before):
            yield f"had the range {was['range']}"


def broken_command(old, new):
    if new is None:
        yield "is gone"
        return
    before, after = (c["flags"] | dict(enumerate(c["arguments"], 1)) for c in (old, new))
    for key, was in before.items():
        yield from (f"{key} {fault}" for fault in broken_parameter(was, after.get(key)))
    for key, now in after.items():
        # Another spelling of an old flag asks for nothing new.
        if key not in before and now["required"] and not any(now is after.get(k) for k in before):
            yield f"{key} is new and required"


def contract(files):
    """What the wire and the generated code rest on. `optional` may be added to a field."""
    facts = {}
    for file in files.file:
        for message in file.message_type:
            for owner in (message, *message.nested_type):
                for field in owner.field:
                    in_oneof = field.HasField("oneof_index") and not field.proto3_optional
                    oneof = owner.oneof_decl[field.oneof_index].name if in_oneof else None
                    key = f"{file.name} {file.package}.{message.name} {owner.name}.{field.name}"
                    facts[key] = [field.number, field.type, field.type_name, field.label, oneof]
                    if field.proto3_optional:
                        facts[f"{key} optional"] = True
        for service in file.service:
            for call in service.method:
                facts[f"{file.name} {file.package}.{service.name}/{call.name}"] = [
                    *(call.input_type, call.client_streaming),
                    *(call.output_type, call.server_streaming),
                ]
    return facts


def test_python_names_take_the_same_arguments(recording):
    assert [
        f"{module}.{name}: {fault}"
        for module, names in read(recording / "names.json").items()
        for name, old in names.items()
        for fault in broken_uses(old, surface.describe(module, name))
    ] == []


def test_commands_take_the_same_flags(recording):
    today = surface.commands()
    assert [
        f"{name}: {fault}"
        for name, old in read(recording / "commands.json").items()
        for fault in broken_command(old, today.get(name))
    ] == []


@pytest.mark.parametrize(
    ("flag", "start"), [("-h", "Usage: pace6"), ("--help", "Usage: pace6"), ("--version", "pace6 ")]
)
def test_the_command_describes_itself(flag, start):
    outcome = pace6(flag)
    assert (outcome.status, outcome.out[: len(start)]) == (0, start)


def test_grpc_fields_and_calls_are_the_same(recording):
    old, new = contract(released_descriptors(recording)), contract(surface.descriptors())
    assert differences(old, new) == []


def test_stubs_are_imported_from_the_same_modules(recording):
    for file in released_descriptors(recording).file:
        module = file.name.removesuffix(".proto").replace("/", ".")
        messages = {message.name for message in file.message_type}
        assert messages <= set(dir(import_module(f"{module}_pb2")))
        for service in file.service:
            forms = ("{}Stub", "{}Servicer", "add_{}Servicer_to_server")
            names = {form.format(service.name) for form in forms}
            assert names <= set(dir(import_module(f"{module}_pb2_grpc")))


def test_the_fixture_takes_the_same_arguments(pace6_lab):
    def released(file, *, backend="auto", routing="frr"): ...

    assert list(broken_calls(surface.parameters(released), surface.parameters(pace6_lab))) == []
    with pytest.raises(InputError, match=r"tests/release/absent\.yaml"):
        pace6_lab("absent.yaml", backend="qemu", routing="static")
