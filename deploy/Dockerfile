# From the repository's root: docker build -f deploy/Dockerfile -t cetcd .
FROM python:3.12-slim
COPY pyproject.toml README.md /source/
COPY cetcd /source/cetcd
COPY plugins /source/plugins
RUN pip install --no-cache-dir '/source[web,postgres]' \
 && rm -r /source \
 && useradd --uid 10001 cetcd \
 && install -d -o cetcd /state /config

USER 10001
WORKDIR /config
VOLUME /state
ENV CETCD_STATE=/state CETCD_HTTP=127.0.0.1:8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["cetcd"]
CMD ["start"]
