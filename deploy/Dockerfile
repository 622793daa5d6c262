# From the repository's root: docker build -f deploy/Dockerfile -t fieldwatch .
# This file has never been built: the tests have no container engine.
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/fieldwatch && /opt/fieldwatch/bin/pip install --no-cache-dir "/source[all]"

FROM python:3.11-slim
COPY --from=build /opt/fieldwatch /opt/fieldwatch
ENV PATH=/opt/fieldwatch/bin:$PATH PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --create-home fieldwatch
USER 10001
WORKDIR /home/fieldwatch
EXPOSE 9788
ENTRYPOINT ["fieldwatch"]
CMD ["demo", "--listen", "0.0.0.0:9788", "--forever"]
