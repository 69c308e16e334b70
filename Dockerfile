# The service, without torch. The Dask workers are built with --build-arg EXTRAS='[cluster,datasets,vision]'.
FROM python:3.12-slim AS build
ARG EXTRAS=""
COPY . /source
RUN python -m venv /opt/myorelay && /opt/myorelay/bin/pip install --no-cache-dir "/source${EXTRAS}"

FROM python:3.12-slim
COPY --from=build /opt/myorelay /opt/myorelay
RUN useradd --create-home --uid 1000 myorelay && install -d -o myorelay /home/myorelay/calibrations
USER myorelay
WORKDIR /home/myorelay
ENV PATH=/opt/myorelay/bin:$PATH MYORELAY_FOLDER=/home/myorelay/calibrations ORT_DISABLE_TELEMETRY=1
EXPOSE 8765
CMD ["myorelay", "demo", "--host", "0.0.0.0", "--no-browser"]
