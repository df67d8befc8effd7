# Build the image from the root of the checkout:
#
#     docker build -f configs/Dockerfile -t vidhaze:0.1.0 .

FROM python:3.13-slim-bookworm

# OpenCV needs these libraries. To publish to srt://, add ffmpeg.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgl1 libglib2.0-0 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY vidhaze /src/vidhaze
RUN pip install --no-cache-dir --prefer-binary /src \
    && useradd --uid 10001 vidhaze \
    && install --directory --owner vidhaze /var/lib/vidhaze /var/cache/vidhaze

USER 10001
WORKDIR /var/lib/vidhaze

# These addresses override cameras.toml, since a container's 127.0.0.1 is unreachable from outside.
ENV VIDHAZE_RTSP=0.0.0.0:8554 VIDHAZE_WEB=0.0.0.0:8080 NUMBA_CACHE_DIR=/var/cache/vidhaze
EXPOSE 8554 8080

# Compile the numba kernels for the CPU that builds the image. On a different CPU model, each
# container compiles them again when it starts.
RUN python -m vidhaze.jobs.precompile

HEALTHCHECK --start-period=2m \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz', timeout=5)"]

ENTRYPOINT ["vidhaze"]
CMD ["serve", "/etc/vidhaze/cameras.toml"]
