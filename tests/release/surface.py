"""What the installed pace6 offers, as plain data. A recording and the tests both list it here."""

import dataclasses
import inspect
from enum import Enum, EnumType
from functools import cached_property
from importlib import import_module
from typing import Literal, get_args, get_origin

import typer
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from pace6.cli.main import app
from pace6.proto.v1 import agent_pb2, policy_pb2

_PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__len__", "__getitem__")
# Users are given these, and never make one.
_NO_CONSTRUCTOR = ("Testbed", "Solution")


def describe(module, name):
    thing = getattr(import_module(module), name)
    if not inspect.isclass(thing):
        if inspect.isfunction(thing):
            return {"parameters": parameters(thing)}
        return {"values": list(thing.__args__)}
    if issubclass(thing, BaseException):
        return {"bases": [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]}
    facts = {"members": _members(thing)}
    if name not in _NO_CONSTRUCTOR:
        facts["parameters"] = parameters(thing)
    if issubclass(thing, tuple):
        facts["tuple"] = list(thing._fields)
    return facts


def parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name.lower()}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls")
    ]


def _members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = dict.fromkeys([*fields, *getattr(kind, "_fields", ())], "attribute")
    for base in reversed(kind.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("pace6") else ():
            if isinstance(member, property | cached_property):
                members[name] = "attribute"
            elif inspect.isroutine(member) and (name in _PROTOCOLS or name[0] != "_"):
                members[name] = parameters(getattr(kind, name))
    return {name: m for name, m in members.items() if name in _PROTOCOLS or name[0] != "_"}


def commands(command=None, name="pace6"):
    command = command or typer.main.get_command(app)
    found = {
        name: {
            "arguments": [_parameter(p) for p in command.params if p.param_type_name == "argument"],
            "flags": {
                flag: facts
                for p in command.params
                if p.param_type_name == "option"
                for facts in [_parameter(p)]
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
    }
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def _parameter(parameter):
    default, kind = parameter.default, parameter.type_descriptor.annotation
    return {
        "required": parameter.required,
        "default": default.value if isinstance(default, Enum) else default,
        "takes_value": not getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
        "environment": parameter.envvar,
        "choices": _choices(kind),
        "range": [parameter.min, parameter.max],
    }


def _choices(kind):
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    if isinstance(kind, EnumType):
        return [member.value for member in kind]
    return [choice for inner in get_args(kind) for choice in _choices(inner)]


def descriptors():
    files = FileDescriptorSet()
    for module in (agent_pb2, policy_pb2):
        module.DESCRIPTOR.CopyToProto(files.file.add())
    return files
