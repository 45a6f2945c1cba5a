# image.sh lays out the context: the static binary, its notices and an empty directory.
FROM scratch
COPY enecuum-chord /usr/bin/enecuum-chord
COPY NOTICES.txt /usr/share/doc/enecuum-chord/copyright
# A new volume takes its owner from the directory that it covers.
COPY --chown=65532:65532 data /data
USER 65532:65532
ENV ENECUUM_CHORD_DATA_DIR=/data
# The user has no home, and a node on loopback keeps its user's key there.
ENV XDG_STATE_HOME=/data
VOLUME /data
EXPOSE 7730/udp 7731/tcp
HEALTHCHECK --interval=5s --timeout=10s --start-period=1m CMD ["enecuum-chord", "ready"]
ENTRYPOINT ["enecuum-chord"]
CMD ["run"]
