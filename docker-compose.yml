# docs/deployment.md describes each profile. Every port is published on loopback, unless BIND names another address.
x-service: &service
  build: .
  image: myorelay
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  healthcheck:
    test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1:8765'); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
    interval: 10s

x-replica: &replica
  <<: *service
  profiles: [replicas]
  # An empty token is refused, since each replica would otherwise make up its own.
  command: [myorelay, serve, --source, push, --models, /models, --host, 0.0.0.0, "--token=${MYORELAY_TOKEN:-}", --log-format, json]
  environment:
    MYORELAY_ALLOW_HOST: ${MYORELAY_ALLOW_HOST:-}
    MYORELAY_ALLOW_ORIGIN: ${MYORELAY_ALLOW_ORIGIN:-}
  volumes: ["${MODELS:-./lab-models}:/models:ro"]

x-dask: &dask
  build:
    context: .
    args:
      EXTRAS: "[cluster,datasets,vision]"
  image: myorelay-study
  init: true
  cap_drop: [ALL]
  profiles: [cluster]

services:
  demo:
    <<: *service
    command: [myorelay, demo, --host, 0.0.0.0, --no-browser]
    environment:
      MYORELAY_TOKEN: ${MYORELAY_TOKEN:-}
    ports: ["${BIND:-127.0.0.1}:8765:8765"]

  lsl:
    <<: *service
    profiles: [lsl]
    network_mode: host # LSL finds its streams by broadcast and multicast, which a bridge does not pass
    command: [myorelay, serve, --source, "${SOURCE:-lsl:type=EMG}", --host, "${BIND:-127.0.0.1}"]
    environment:
      MYORELAY_TOKEN: ${MYORELAY_TOKEN:-}
    volumes: ["calibrations:/home/myorelay/calibrations"]

  replica-1: *replica
  replica-2: *replica

  nginx:
    image: nginx:stable-alpine
    profiles: [replicas]
    restart: unless-stopped
    depends_on: [replica-1, replica-2]
    volumes: ["./server/nginx.conf:/etc/nginx/nginx.conf:ro"]
    ports: ["${BIND:-127.0.0.1}:8080:8080"]

  # Whoever reaches a Dask scheduler can run code on its workers, so its port stays on loopback.
  scheduler:
    <<: *dask
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    ports: ["127.0.0.1:8786:8786"]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on: [scheduler]
    deploy:
      replicas: 2

volumes:
  calibrations:
