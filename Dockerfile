ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# For a build without a network: set these, and mount a folder of wheels.
ARG PIP_NO_INDEX=0
ARG PIP_FIND_LINKS
WORKDIR /source
COPY requirements.txt requirements-rig.txt ./
RUN python3 -m venv /opt/esc && /opt/esc/bin/pip install --no-cache-dir -r requirements-rig.txt
COPY . .
RUN /opt/esc/bin/pip install --no-cache-dir --no-deps . \
    && /opt/esc/bin/pip uninstall --yes pip \
    && rm -rf /opt/esc/share \
    && find /opt/esc/lib -type d \( -name labextension -o -path '*/numpy/*tests' \) -prune -exec rm -rf {} +

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin esc \
    && install -d -o esc -g esc /rigs
COPY --from=build /opt/esc /opt/esc
ENV PATH=/opt/esc/bin:/usr/local/bin:/usr/bin:/bin
USER 10001:10001
# Only /tmp is written to, and /rigs if a volume for journals is mounted there.
# As a volume, /tmp stays writable under --read-only.
VOLUME /tmp
EXPOSE 8050
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8050); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["esc-workbench", "serve", "--host", "0.0.0.0"]
