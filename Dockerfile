ARG PYTHON_IMAGE=python:3.11-slim
# The image that installs the packages. It must have the same Python, and may bring wheels of its own.
ARG BUILD_IMAGE=$PYTHON_IMAGE

FROM $BUILD_IMAGE AS build

RUN python -m venv /opt/sparsight
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY core core
COPY client client
COPY server server
# Numba's cache may hold each source file's time, and an image keeps only whole seconds of it.
RUN /opt/sparsight/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/sparsight/bin/pip uninstall --yes pip setuptools \
    && find /opt/sparsight/lib/*/site-packages/scipy /opt/sparsight/lib/*/site-packages/numba \
        -type d -name tests -prune -exec rm -r {} + \
    && find /opt/sparsight -path '*/site-packages/sparsight/*.py' -exec touch -d @1000000000 {} + \
    && /opt/sparsight/bin/python -m compileall -q /opt/sparsight/lib/*/site-packages/sparsight


FROM $PYTHON_IMAGE

RUN useradd --uid 10001 --create-home sparsight \
    && install -d -o sparsight -g sparsight /data /var/cache/sparsight
COPY --from=build /opt/sparsight /opt/sparsight
ENV PATH=/opt/sparsight/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/sparsight \
    PYTHONUNBUFFERED=1 \
    SPARSIGHT_DATA_DIR=/data
USER 10001
WORKDIR /home/sparsight
# The kernels are compiled for this processor. On another kind they are compiled again on first use.
RUN ["python", "-m", "sparsight_server.warm_up"]

EXPOSE 8000
# The waits allow for a small machine on which the whole stack starts at once.
HEALTHCHECK --interval=5s --timeout=15s --start-period=180s \
    CMD ["python", "-S", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ.get('SPARSIGHT_PORT', 8000))); c.request('GET', '/readyz'); os._exit(c.getresponse().status != 200)"]
ENTRYPOINT ["sparsight"]
CMD ["serve", "--host", "0.0.0.0"]
