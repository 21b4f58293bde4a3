# From the repository's root:
#   docker build -f deploy/Dockerfile -t shadowprice .
#   docker build -f deploy/Dockerfile -t shadowprice-python --target python .
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG BASE_IMAGE=debian:bookworm-slim
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

# A base for agents in Python. It comes first, so that building it does not compile any Rust.
FROM ${PYTHON_IMAGE} AS python
RUN python3 -m pip install --no-cache-dir --disable-pip-version-check grpcio numpy protobuf
COPY python/shadowprice /opt/python/shadowprice
ENV PYTHONPATH=/opt/python PYTHONUNBUFFERED=1
USER 10001:10001

FROM ${RUST_IMAGE} AS build
COPY . /src
RUN cd /src \
 && cargo build --release --locked \
 && install -D "${CARGO_TARGET_DIR:-target}/release/shadowprice" /image/usr/local/bin/shadowprice \
 && install -D deploy/setup.sh /image/usr/local/bin/shadowprice-setup \
 && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt

# The base has the time zones that models may name.
FROM ${BASE_IMAGE}
COPY --from=build /image /
# A new volume takes the owner of the folder that it is mounted on.
RUN install -d -o 10001 -g 10001 /state /out
USER 10001:10001
EXPOSE 50051
ENTRYPOINT ["shadowprice"]
