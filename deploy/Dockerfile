# Build from the repository's root:  docker build -f deploy/Dockerfile -t trialfront .
FROM python:3.11-slim-bookworm AS build

RUN python -m venv /opt/trialfront
ENV PATH=/opt/trialfront/bin:$PATH PIP_NO_CACHE_DIR=1
WORKDIR /src
COPY constraints.txt .
# PyPI's torch for Linux brings several gigabytes of CUDA, which nothing here uses.
RUN pip install --constraint constraints.txt --no-deps \
    --index-url https://download.pytorch.org/whl/cpu torch
COPY . .
RUN pip install --constraint constraints.txt .


FROM python:3.11-slim-bookworm

# For simulators in R:  --build-arg APT_PACKAGES="r-base-core r-cran-lme4"
ARG APT_PACKAGES=""
RUN if [ -n "$APT_PACKAGES" ]; then \
        apt-get update \
        && apt-get install --yes --no-install-recommends $APT_PACKAGES \
        && rm -rf /var/lib/apt/lists/*; \
    fi \
    && useradd --create-home --uid 10001 trialfront \
    && install -d -o trialfront -g trialfront -m 700 /data
COPY --from=build /opt/trialfront /opt/trialfront
COPY deploy/serve-with-node.sh /usr/local/bin/serve-with-node

ENV PATH=/opt/trialfront/bin:$PATH \
    TRIALFRONT_HOME=/data \
    TRIALFRONT_HOST=0.0.0.0 \
    TRIALFRONT_PORT=8000 \
    NUMBA_CACHE_DIR=/home/trialfront/.cache/numba
USER 10001
WORKDIR /home/trialfront
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD ["python", "-c", \
    "import http.client as h, os, sys; c = h.HTTPConnection('127.0.0.1', int(os.environ['TRIALFRONT_PORT'])); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
CMD ["trialfront", "serve"]
