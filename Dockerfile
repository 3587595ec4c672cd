ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=scratch

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked

# All that the server needs at run time: itself, the C libraries it links, CA roots and a user.
RUN install -D target/release/grantor /rootfs/usr/local/bin/grantor \
    && for file in $(ldd target/release/grantor | grep -o '/[^ ]*') /etc/ssl/certs/ca-certificates.crt; do \
        cp --parents --dereference "$file" /rootfs || exit 1; \
    done \
    && echo 'grantor:x:65532:65532::/data:/sbin/nologin' > /rootfs/etc/passwd \
    && echo 'grantor:x:65532:' > /rootfs/etc/group \
    && install -d -m 1777 /rootfs/tmp \
    && install -d /empty

FROM ${RUNTIME_IMAGE}
COPY --from=build /rootfs /
COPY --from=build --chown=65532:65532 /empty /data
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
ENV PATH=/usr/local/bin \
    GRANTOR_LISTEN=0.0.0.0:8080 \
    GRANTOR_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["grantor", "healthcheck"]
ENTRYPOINT ["grantor"]
CMD ["serve"]
