# From the project's root: docker build --file deploy/Dockerfile --tag gradostat .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/gradostat && /opt/gradostat/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
RUN useradd --system --uid 10001 --user-group --no-create-home gradostat \
    && install --directory --owner gradostat --group gradostat /var/lib/gradostat
COPY --from=build /opt/gradostat /opt/gradostat
ENV PATH=/opt/gradostat/bin:$PATH
USER 10001
WORKDIR /var/lib/gradostat
VOLUME /var/lib/gradostat
EXPOSE 9464
HEALTHCHECK --interval=30s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz', timeout=5)"]
ENTRYPOINT ["gradostat"]
CMD ["run", "/etc/gradostat/plant.yaml", "--state-dir", "/var/lib/gradostat"]
