# "make image" builds this, from a directory that holds a static binary and an empty directory "data".
FROM scratch
COPY sentineld /usr/bin/sentineld
# A new volume takes this owner. Nothing else is written, so the root can be read-only.
COPY --chown=65532:65532 data /data
USER 65532:65532
WORKDIR /data
ENV PATH=/usr/bin
EXPOSE 26379
ENTRYPOINT ["/usr/bin/sentineld"]
CMD ["agent"]
