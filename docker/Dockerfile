# From the project's root: docker build -f docker/Dockerfile -t descentd .
# BASE is Debian 12, or another image with apt and its packages.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
RUN apt-get update && apt-get install -y --no-install-recommends make
WORKDIR /source
COPY scripts/install-dependencies scripts/
RUN scripts/install-dependencies build install deb
COPY . .
RUN make deb

FROM ${BASE}
COPY --from=build /source/build/descentd_*.deb /tmp/
RUN apt-get update \
 && apt-get install -y --no-install-recommends /tmp/descentd_*.deb ca-certificates curl \
 && rm -rf /tmp/descentd_*.deb /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
 && groupadd --gid 10001 descentd \
 && useradd --uid 10001 --gid descentd --no-create-home descentd \
 && install -d -o descentd -g descentd -m 700 /data
COPY docker/health /usr/local/bin/descentd-health

USER 10001:10001
ENV DESCENTD_LISTEN=0.0.0.0:8080 DESCENTD_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s CMD ["descentd-health"]
ENTRYPOINT ["descentd"]
