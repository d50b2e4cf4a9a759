FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY flightleader flightleader
RUN python -m venv /opt/flightleader \
    && /opt/flightleader/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11.14-slim-bookworm
# A new volume takes its owner from /farms.
RUN useradd --uid 10001 --create-home flightleader \
    && install -d -o flightleader -g flightleader /farms
COPY --from=build /opt/flightleader /opt/flightleader
ENV PATH=/opt/flightleader/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/numba
USER 10001
WORKDIR /farms
ENTRYPOINT ["flightleader"]
CMD ["--help"]
