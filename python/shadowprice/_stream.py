"""One Join call, whose messages arrive in a queue that other events can share."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Protocol, TypeAlias

import grpc

from . import _wire
from ._endpoint import Endpoint

# Seconds to wait for the coordinator to end its side, which shows that it has read all of ours.
GOODBYE = 5.0
# What a broken transport is reported as. The coordinator itself refuses with other codes.
_BROKEN = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.INTERNAL,
    grpc.StatusCode.UNKNOWN,
)
_BAD_MESSAGE = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED)
_OTHER_KEY = "Use an ECDSA or RSA key, as `shadowprice credentials` does"
_OTHER_NAME = "the coordinator's certificate is not for the host that was dialled"
# gRPC reports these as UNAVAILABLE too, but dialling again cannot mend them.
_TLS_FAULTS = {
    "not in peer certificate": _OTHER_NAME,
    "Hostname Verification": _OTHER_NAME,
    "CERTIFICATE_VERIFY_FAILED": "the coordinator's certificate is not trusted: check `tls_ca`",
    "ALERT_HANDSHAKE_FAILURE": "the coordinator's certificate may have a kind of key that "
    f"Python's gRPC does not take, such as Ed25519. {_OTHER_KEY}",
    "NO_COMMON_SIGNATURE_ALGORITHMS": "the agent's certificate has a kind of key that Python's "
    f"gRPC cannot use, such as Ed25519. {_OTHER_KEY}",
    "Failed to create security handshaker": "`tls_key` does not belong to `tls_cert`, or one of "
    "the TLS files is damaged",
}
# These may also come from a proxy or a network that recovers.
_TLS_HINTS = {
    "WRONG_VERSION_NUMBER": "the coordinator does not seem to use TLS",
    "TSI_DATA_CORRUPTED": "the coordinator may need another `tls_cert` and `tls_key`",
}


@dataclass(frozen=True)
class Received:
    stream: "Stream"
    message: Any


@dataclass(frozen=True)
class Ended:
    """`refusal` says what was wrong with a message of ours, if that is why."""

    stream: "Stream"
    reason: str
    redial: bool
    refusal: str | None = None


class Stream(Protocol):
    """Puts a `Received` in its inbox for each message, and then one `Ended`."""

    def send(self, **message: Any) -> None: ...

    def finish(self) -> None:
        """Ends our side in good order."""

    def close(self) -> None: ...


# Opens a stream, with the queue that is its inbox.
Dial: TypeAlias = Callable[[Endpoint, "SimpleQueue[Any]"], Stream]


class BlockingStream:
    """A `Stream` with a connection and threads of its own."""

    def __init__(self, endpoint: Endpoint, inbox: "SimpleQueue[Any]") -> None:
        self._outbox: SimpleQueue[Any] = SimpleQueue()
        self._channel = endpoint.channel()
        requests = iter(self._outbox.get, None)
        self._call = join_method(self._channel)(requests, metadata=endpoint.metadata())
        self._reader = threading.Thread(target=self._read, args=(inbox,), daemon=True)
        self._reader.start()

    def send(self, **message: Any) -> None:
        self._outbox.put(_wire.AgentMessage(**message))

    def finish(self) -> None:
        self._outbox.put(None)
        self._reader.join(GOODBYE)

    def close(self) -> None:
        self._call.cancel()
        self._outbox.put(None)
        self._channel.close()

    def _read(self, inbox: "SimpleQueue[Any]") -> None:
        try:
            for message in self._call:
                inbox.put(Received(self, message))
        except grpc.RpcError as error:
            inbox.put(ended(self, error.code(), error.details()))
        else:
            inbox.put(ended(self, grpc.StatusCode.OK, None))


def join_method(channel: Any) -> Any:
    """What makes a Join call on a channel of either kind."""
    return channel.stream_stream(
        _wire.JOIN, _wire.AgentMessage.SerializeToString, _wire.CoordinatorMessage.FromString
    )


def ended(stream: Stream, code: grpc.StatusCode, details: str | None) -> Ended:
    """What a call's final status means for its agent."""
    if code == grpc.StatusCode.OK:
        return Ended(stream, "the stream ended without a final outcome", redial=True)
    details = details or ""
    redial = code in _BROKEN and not any(sign in details for sign in _TLS_FAULTS)
    causes = (cause for sign, cause in (_TLS_FAULTS | _TLS_HINTS).items() if sign in details)
    reason = f"{code.name}: {details}"
    reason = f"{cause} ({reason})" if (cause := next(causes, None)) else reason
    return Ended(stream, reason, redial, details if code in _BAD_MESSAGE else None)
