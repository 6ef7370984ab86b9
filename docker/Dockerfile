# From the repository's root: docker build --file docker/Dockerfile --tag driftline .

FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/driftline && /opt/driftline/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home driftline
COPY --from=build /opt/driftline /opt/driftline
# numba would keep the compiled kernel beside the code, where this user cannot write.
ENV PATH=/opt/driftline/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    PYTHONUNBUFFERED=1
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001
WORKDIR /home/driftline
ENTRYPOINT ["driftline"]
CMD ["--help"]
