FROM python:3.11-slim

ENV PATH=/opt/g2screen/bin:$PATH \
    G2SCREEN_HOME=/library \
    NUMBA_CACHE_DIR=/opt/g2screen/kernels \
    PYTHONUNBUFFERED=1

# The user owns the kernels, which numba compiles again on a processor other than the builder's.
RUN --mount=type=bind,target=/source \
    useradd --uid 1000 --create-home g2screen \
    && sh /source/docker/install.sh /opt/g2screen \
    && mkdir /library /data \
    && chown -R g2screen /library /opt/g2screen/kernels

USER 1000
WORKDIR /home/g2screen
VOLUME /library
EXPOSE 8050
HEALTHCHECK --start-period=60s --timeout=15s CMD ["python", "-m", "components.server.health"]
CMD ["g2screen-app", "--host", "0.0.0.0", "--no-browser", "--data-dir", "/data"]
