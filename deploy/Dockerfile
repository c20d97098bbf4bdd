# From the repository's root: docker build -f deploy/Dockerfile -t bdstream .
FROM python:3.12-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY bdstream bdstream
RUN python -m venv /opt/bdstream \
    && /opt/bdstream/bin/pip install --no-cache-dir ".[nats]"

FROM python:3.12-slim-bookworm
COPY --from=build /opt/bdstream /opt/bdstream
COPY deploy/container.toml /etc/bdstream/bdstream.toml
# Kernels are kept by processor model. Generic ones serve on any machine that runs the image.
ENV PATH=/opt/bdstream/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/bdstream \
    NUMBA_CPU_NAME=generic
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/bdstream bdstream \
    && install -d -o 10001 -g 10001 /var/lib/bdstream /var/cache/bdstream
USER 10001:10001
WORKDIR /var/lib/bdstream
RUN python -c "import bdstream.compiling as c; c.compile_kernels()"
# numba reads kernels only from a folder that it can write, which a read-only container lacks.
VOLUME /var/lib/bdstream /var/cache/bdstream
EXPOSE 29464 29465 29466
# http.client, because urllib would send this through a proxy of the environment.
HEALTHCHECK --interval=15s --timeout=5s --start-period=2m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 29464); c.request('GET', '/-/healthy'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["bdstream"]
CMD ["run", "-c", "/etc/bdstream/bdstream.toml"]
