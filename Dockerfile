# Any Debian image with Python 3.11 and venv will do. The pins were tested on 3.11.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/stackwatt \
    && /opt/stackwatt/bin/pip install --no-cache-dir --no-deps --only-binary :all: \
        --requirement requirements.txt
COPY . ./
# `pip check` fails the build if a dependency has no pin.
RUN /opt/stackwatt/bin/pip install --no-cache-dir --no-deps . \
    && /opt/stackwatt/bin/pip check

FROM ${BASE}
RUN groupadd --gid 10001 stackwatt \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /data stackwatt \
    && install --directory --owner 10001 --group 10001 --mode 750 /data
COPY --from=build /opt/stackwatt /opt/stackwatt
# Variables beat the settings file, so a file from any machine works in here as it is.
ENV PATH=/opt/stackwatt/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    STACKWATT_DATA_DIR=/data \
    STACKWATT_HTTP__HOST=0.0.0.0 \
    STACKWATT_HTTP__PORT=9740
USER 10001:10001
WORKDIR /config
# Only this and /tmp are written, so the root can be read-only.
VOLUME /data
EXPOSE 9740
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["python", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['STACKWATT_HTTP__PORT']), 5); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["stackwatt"]
CMD ["run"]
