"""The agent's side of the protocol, as protobuf message classes.

Generated modules are tied to the protobuf version that made them, and register their names
globally, where they would clash with a user's own stubs. These classes are built in a private
pool instead, from a table that a test compares with the .proto file. Having protoc make
the descriptor would put grpcio-tools into every build of the wheel, or a binary file into the
repository. Encoding and decoding are protobuf's own.
"""

from typing import Any

from google.protobuf import descriptor_pb2, message_factory

_PACKAGE = "shadowprice.v1"
JOIN = f"/{_PACKAGE}.Coordinator/Join"

# Fields are numbered from 1 in the order given.
_MESSAGES = {
    "AgentMessage": ["oneof Hello hello", "oneof Response response", "oneof Failure failure"],
    "CoordinatorMessage": ["oneof Welcome welcome", "oneof Prices prices", "oneof Outcome outcome"],
    "Hello": [
        "string name",
        "repeated string resources",
        "bool indivisible",
        "string model",
        "bool confirms",
        "bool least_usage",
        "bool names_choices",
        "bool keeps_choices",
        "bool limits_usage",
        "bool integer_costs",
        "repeated Clock clocks",
        "bool follows_windows",
        "string stale",
    ],
    "Welcome": [
        "string run",
        "repeated string resources",
        "repeated string senses",
        "bool whole",
        "repeated Clock clocks",
        "bool rolling",
        "uint64 advances",
    ],
    "Clock": [
        "string group",
        "int64 start",
        "uint32 slot_seconds",
        "string timezone",
        "uint32 slots",
        "uint64 passed",
    ],
    "Prices": [
        "uint64 round",
        "repeated double values",
        "Rounds keep",
        "bool least_usage",
        "repeated Restriction restrictions",
        "repeated uint32 only",
        "bool resume",
    ],
    "Restriction": [
        "uint32 part",
        "optional bytes choice",
        "repeated uint32 index",
        "repeated double lower",
        "repeated double upper",
    ],
    "Rounds": ["repeated uint64 rounds"],
    "Response": ["uint64 round", "repeated Offer offers"],
    "Offer": [
        "double cost",
        "repeated double usage",
        "repeated uint32 index",
        "repeated double plan",
        "optional double bound",
        "bool ray",
        "optional bytes choice",
        "bool no_plan",
    ],
    "Failure": ["string message"],
    "Outcome": [
        "string status",
        "repeated double prices",
        "repeated Share shares",
        "repeated Prices blended",
        "string message",
        "bool more",
        "uint64 solve",
    ],
    "Share": [
        "double cost",
        "repeated double usage",
        "repeated uint32 index",
        "repeated double plan",
        "repeated Weight blend",
    ],
    "Weight": ["uint64 round", "double weight"],
}


def describe() -> descriptor_pb2.FileDescriptorProto:
    """The table, as protoc would describe it."""
    file = descriptor_pb2.FileDescriptorProto(
        name="shadowprice/agent.proto", package=_PACKAGE, syntax="proto3"
    )
    for message_name, declarations in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, declaration in enumerate(declarations, start=1):
            *label, kind, name = declaration.split()
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_REPEATED if label == ["repeated"] else field.LABEL_OPTIONAL
            if kind in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{_PACKAGE}.{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            if label == ["optional"]:
                # An optional field is a oneof of its own.
                field.proto3_optional, field.oneof_index = True, len(message.oneof_decl)
                message.oneof_decl.add(name=f"_{name}")
            elif label == ["oneof"]:
                field.oneof_index = 0
                if not message.oneof_decl:
                    message.oneof_decl.add(name="kind")
    return file


_classes = message_factory.GetMessages([describe()])
AgentMessage: Any = _classes[f"{_PACKAGE}.AgentMessage"]
CoordinatorMessage: Any = _classes[f"{_PACKAGE}.CoordinatorMessage"]
Offer: Any = _classes[f"{_PACKAGE}.Offer"]
