"""Where a coordinator is, and how to prove who is calling."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias
from urllib.parse import urlsplit

import grpc

File: TypeAlias = str | os.PathLike[str]

_OPTIONS = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    # Newer gRPC versions time keepalive pings by this option instead of the one above.
    ("grpc.http2.ping_timeout_ms", 10_000),
    # A long solve sends no data, and the pings must go on all the same.
    ("grpc.http2.max_pings_without_data", 0),
    # The coordinator enforces the limit on sizes, with an error that states it.
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    # Otherwise a new channel inherits the old one's backoff, on top of ours.
    ("grpc.use_local_subchannel_pool", 1),
    # Like the Rust client, ignore `http_proxy`: it is meant for the web, not for this stream.
    ("grpc.enable_http_proxy", 0),
)


@dataclass(frozen=True)
class Endpoint:
    """A checked address with its credentials."""

    target: str
    token: str | None = field(default=None, repr=False)
    tls: grpc.ChannelCredentials | None = None

    def channel(self) -> grpc.Channel:
        if self.tls is None:
            return grpc.insecure_channel(self.target, _OPTIONS)
        return grpc.secure_channel(self.target, self.tls, _OPTIONS)

    def async_channel(self) -> grpc.aio.Channel:
        """For the running event loop."""
        if self.tls is None:
            return grpc.aio.insecure_channel(self.target, _OPTIONS)
        return grpc.aio.secure_channel(self.target, self.tls, _OPTIONS)

    def metadata(self) -> tuple[tuple[str, str], ...]:
        return () if self.token is None else (("authorization", f"Bearer {self.token}"),)


def setting(name: str) -> str | None:
    """A SHADOWPRICE_* variable. Compose files often leave unset ones empty."""
    return os.environ.get(f"SHADOWPRICE_{name}") or None


def configure(
    coordinator: str | None,
    token: str | None,
    token_file: File | None,
    tls_ca: File | None,
    tls_cert: File | None,
    tls_key: File | None,
) -> Endpoint:
    """Takes each setting from its argument, or else from its variable."""
    url = coordinator or setting("COORDINATOR") or "127.0.0.1:50051"
    if token is None and token_file is None:
        token, token_file = setting("TOKEN"), setting("TOKEN_FILE")
    if token is None and token_file is not None:
        token = _read("token", token_file).decode("utf-8-sig", errors="replace")
    if token is not None:
        token = token.strip()
        if not (token and token.isascii() and token.isprintable()):
            raise ValueError("a token must be one line of printable ASCII")

    ca = _read_pem("CA certificate", tls_ca or setting("TLS_CA"))
    cert = _read_pem("TLS certificate", tls_cert or setting("TLS_CERT"))
    key = _read_pem("TLS key", tls_key or setting("TLS_KEY"))
    if (cert is None) != (key is None):
        raise ValueError("a TLS certificate and its key must be given together")

    scheme, target = _split(url)
    if scheme == "http" and (ca or cert):
        raise ValueError(f"TLS files are given, but {url} is not encrypted: use https://")
    secure = scheme == "https" or ca or cert
    return Endpoint(target, token, grpc.ssl_channel_credentials(ca, key, cert) if secure else None)


def _split(url: str) -> tuple[str, str]:
    """The scheme, which may be empty, and `host:port`."""
    try:
        parts = urlsplit(url if "://" in url else f"//{url}")
        port = parts.port or {"": 50051, "http": 80, "https": 443}[parts.scheme]
        if parts.scheme in ("", "http", "https") and parts.hostname and parts.path in ("", "/"):
            host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
            return parts.scheme, f"{host}:{port}"
    except (KeyError, ValueError):
        pass
    raise ValueError(f"{url!r} is not HOST:PORT, http://HOST:PORT or https://HOST:PORT")


def _read(what: str, path: File) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read the {what} in {path}: {error.strerror}") from None


def _read_pem(what: str, path: File | None) -> bytes | None:
    if path is None:
        return None
    pem = _read(what, path)
    if b"-----BEGIN" not in pem:
        raise ValueError(f"the {what} in {path} is not in PEM format")
    return pem
