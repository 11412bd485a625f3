# The images are built from the repository's root:
#   docker build -f docker/Dockerfile --target server  -t reelgym-server .
#   docker build -f docker/Dockerfile --target trainer -t reelgym-trainer .
# BASE is any Debian 12.
ARG BASE=debian:12-slim

# Compose runs this once, to make its keys and its token.
FROM ${BASE} AS secrets
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends openssl \
 && apt-get clean && rm -rf /var/lib/apt/lists/* \
 && install -d -o 10001 -g 10001 /secrets
COPY docker/make-secrets /usr/local/bin/
USER 10001:10001

FROM ${BASE} AS build-server
COPY scripts/packages.sh /src/scripts/
RUN bash -c 'source /src/scripts/packages.sh && install_packages server packages'
COPY scripts/common.sh /src/scripts/
# The checkout's nvcc, if it has one. COPY needs one source that is sure to exist.
COPY scripts/packages.sh build/nvc[c] /src/build/nvcc/
RUN bash -c 'source /src/scripts/common.sh && pypi_nvcc'
COPY CMakeLists.txt /src/
COPY cmake /src/cmake
COPY proto /src/proto
COPY support /src/support
COPY server /src/server
COPY client /src/client
COPY examples/history.csv examples/shop.json examples/two-colours.gcode /src/examples/
RUN bash -c 'source /src/scripts/common.sh && configure_cuda /build -DREELGYM_TRAINER=OFF \
      && ninja -C /build -j "$(build_jobs)" package' \
 && mkdir /packages && mv /build/*.deb /packages

FROM ${BASE} AS server-files
COPY --from=build-server /packages/reelgym-server_*.deb /tmp/
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends /tmp/*.deb \
 && apt-get clean && rm -rf /tmp/*.deb /var/lib/apt/lists/*

FROM server-files AS server
# For --device cuda, NVIDIA's container runtime brings the driver, and nothing else is needed.
ENV NVIDIA_DRIVER_CAPABILITIES=compute
USER 10001:10001
EXPOSE 50051
HEALTHCHECK --interval=5s --timeout=5s CMD ["reelgym-server", "--probe", "127.0.0.1:50051"]
ENTRYPOINT ["reelgym-server"]
# It refuses to start on this address until it is given credentials, or --allow-unauthenticated.
CMD ["--listen", "0.0.0.0:50051"]

FROM build-server AS build-trainer
RUN bash -c 'source /src/scripts/packages.sh && install_packages trainer'
COPY training /src/training
RUN cmake -B /build -S /src -DREELGYM_TRAINER=ON \
 && bash -c 'source /src/scripts/common.sh && ninja -C /build -j "$(build_jobs)" package' \
 && mv /build/*.deb /packages

FROM server-files AS trainer
COPY --from=build-trainer /packages/reelgym_*.deb /packages/reelgym-train_*.deb /tmp/
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends /tmp/*.deb \
      openssl tini \
 && apt-get clean && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
 && install -d -o 10001 -g 10001 /runs /secrets
COPY docker/make-secrets /usr/local/bin/
USER 10001:10001
WORKDIR /runs
# As process 1 the trainer would ignore SIGTERM.
ENTRYPOINT ["tini", "--", "reelgym"]
