# The full image has a C compiler, for any dependency that has no wheel for this processor.
FROM python:3.11-bookworm AS build
RUN python -m venv /opt/tightgraph
WORKDIR /src
COPY . .
RUN /opt/tightgraph/bin/pip install --no-cache-dir '.[nats]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/tightgraph /opt/tightgraph
# /data is for a volume of writable graphs, which takes its owner from here.
RUN install -d /graphs && install -d -o 10001 -g 10001 /cache /data
# Kernels are compiled for the CPU that runs them, so they go to the cache volume on the first start.
# Temporary files go there too: the root may be read-only, and a build's can be larger than memory.
ENV PATH=/opt/tightgraph/bin:$PATH \
    TIGHTGRAPH_HOST=0.0.0.0 \
    TIGHTGRAPH_PORT=8000 \
    TIGHTGRAPH_CACHE_DIR=/cache \
    TMPDIR=/cache
USER 10001:10001
WORKDIR /graphs
VOLUME /cache
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=10m \
    CMD ["python", "-I", "-c", "import http.client, os; server = http.client.HTTPConnection('127.0.0.1', int(os.environ['TIGHTGRAPH_PORT'])); server.request('GET', '/readyz'); raise SystemExit(server.getresponse().status != 200)"]
ENTRYPOINT ["tightgraph"]
CMD ["serve", "/graphs", "--demo"]
