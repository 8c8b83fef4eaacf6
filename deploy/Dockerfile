# From the project's top folder:  docker build -f deploy/Dockerfile -t hetopt:0.3.0 .
# BASE is any Debian-like image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
# To build with no network, fill build/wheels and set this to 1.
ARG PIP_NO_INDEX=0
COPY . /source
RUN python3 -m venv /opt/hetopt \
 && /opt/hetopt/bin/pip install --no-cache-dir --find-links /source/build/wheels \
    --constraint /source/constraints.txt /source

FROM ${BASE}
RUN if ! command -v iw || ! command -v ip; then \
      apt-get update && apt-get install -y --no-install-recommends iw iproute2 \
      && rm -rf /var/lib/apt/lists/*; \
    fi \
 && install -d -o 10001 -g 10001 /var/lib/hetopt
COPY --from=build /opt/hetopt /opt/hetopt
COPY deploy/entrypoint.sh /opt/hetopt/entrypoint.sh
ENV PATH=/opt/hetopt/bin:$PATH \
    HETOPT_CONFIG=/etc/hetopt/agent.toml \
    HETOPT_STATE_DIR=/var/lib/hetopt \
    HETOPT_TRACE=/var/lib/hetopt/trace.jsonl \
    HETOPT_LOG_FORMAT=json
USER 10001:10001
WORKDIR /etc/hetopt
HEALTHCHECK --interval=30s --timeout=20s CMD ["hetopt-agent", "--health"]
ENTRYPOINT ["/bin/sh", "/opt/hetopt/entrypoint.sh"]
