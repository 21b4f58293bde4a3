from google.protobuf import descriptor_pb2

from shadowprice import _wire


def test_the_message_table_is_what_protoc_makes_of_the_proto_file(stubs):
    (proto,) = descriptor_pb2.FileDescriptorSet.FromString(
        (stubs / "descriptor.bin").read_bytes()
    ).file
    generated = {message.name: message for message in proto.message_type}
    for message in generated.values():
        for field in message.field:
            field.ClearField("json_name")
    ours = {message.name: message for message in _wire.describe().message_type}
    assert ours == {name: generated[name] for name in ours}

    service = proto.service[0]
    (join,) = service.method
    assert f"/{proto.package}.{service.name}/{join.name}" == _wire.JOIN
    assert {join.input_type.split(".")[-1], join.output_type.split(".")[-1]} <= set(ours)
