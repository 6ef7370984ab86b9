# From the repository's root: docker build --file docker/Dockerfile --tag driftline .

FROM python:3.11-slim AS base
# Code that is compiled for no processor in particular loads on every node, and gives the same bits.
ENV PATH=/opt/driftline/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1

FROM base AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/driftline \
    && /opt/driftline/bin/pip install --no-cache-dir '.[apprise,avro,fast,sparkplug]' \
    && /opt/driftline/bin/python -m driftline.connector.worker.precompile

FROM base
RUN useradd --uid 10001 --create-home driftline
COPY --from=build /opt/driftline /opt/driftline
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001
WORKDIR /home/driftline
ENTRYPOINT ["driftline"]
CMD ["--help"]
