# A server, a Ray head and workers. In this folder:
#   echo "RAY_AUTH_TOKEN=$(openssl rand -hex 32)" > .env
#   docker compose build
#   docker compose run --rm --no-deps server trialfront token create --team default --role author
#   docker compose up --detach --scale ray-worker=4
name: trialfront

x-common: &common
  image: trialfront
  pull_policy: never
  init: true
  restart: unless-stopped
  shm_size: 1gb
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [ray]
  environment: &ray
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?put a long random RAY_AUTH_TOKEN in .env}

# Ray is only ever started by `trialfront node`, which turns off its reporting and its search for a
# cloud provider. Nodes have no access to the data folder.
services:
  ray-head:
    <<: *common
    command: [trialfront, node, --network, --workers, "0"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('ray-head', 6379), 3)"]
      interval: 5s
      start_period: 60s

  ray-worker:
    <<: *common
    command: [trialfront, node, --network, --join, "ray-head:6379", --workers, "${WORKERS_EACH:-2}"]
    depends_on:
      ray-head: { condition: service_healthy }
    healthcheck: { disable: true }
    deploy: { replicas: 2 }

  server:
    <<: *common
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [serve-with-node, --network]
    depends_on:
      ray-head: { condition: service_healthy }
    environment:
      <<: *ray
      TRIALFRONT_RAY_ADDRESS: ray-head:6379
    networks: [ray, front]
    ports: ["127.0.0.1:8000:8000"] # for a proxy on this machine, which adds TLS
    volumes: ["data:/data"]
    stop_grace_period: 30s

networks:
  ray: { internal: true }
  front: {}

volumes:
  data: {}
