# A trainer and its servers, with TLS and a token that are made on the first run. In this folder:
#
#   SERVERS=4 TRAIN="--case 4 --reels 5" docker compose run --rm trainer
#
# The run folder is on the volume "runs", so the same command resumes. docs/operations.md says how
# to copy it out, and how to take everything down.

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  args:
    BASE: ${BASE:-debian:12-slim}

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  secrets:
    <<: *confined
    image: ${SECRETS_IMAGE:-reelgym-secrets:0.4.0}
    build: {<<: *build, target: secrets}
    # Every container sees this volume, so the key that signs does not stay on it.
    entrypoint: [sh, -c, make-secrets /secrets && rm -rf /secrets/authority]
    network_mode: none
    volumes: ["secrets:/secrets"]

  servers:
    <<: *confined
    image: ${SERVER_IMAGE:-reelgym-server:0.4.0}
    build: {<<: *build, target: server}
    command: >-
      --listen 0.0.0.0:50051 --metrics-listen 0.0.0.0:9464 --log-json
      --tls-cert /secrets/server.pem --tls-key /secrets/server.key --token-file /secrets/token
    volumes: ["secrets:/secrets:ro"]
    depends_on:
      secrets:
        condition: service_completed_successfully
    deploy:
      replicas: ${SERVERS:-2}
      resources:
        limits:
          cpus: ${SERVER_CPUS:-1}
          memory: ${SERVER_MEMORY:-1g}

  trainer:
    <<: *confined
    image: ${TRAINER_IMAGE:-reelgym-trainer:0.4.0}
    build: {<<: *build, target: trainer}
    command: >-
      train ${TRAIN:---case 1 --reels 3}
      --server servers:50051 --tls-ca /secrets/ca.pem --token-file /secrets/token
    volumes: ["secrets:/secrets:ro", "runs:/runs"]
    depends_on:
      servers:
        condition: service_healthy

  # docker compose up floor
  floor:
    <<: *confined
    profiles: [floor]
    image: ${TRAINER_IMAGE:-reelgym-trainer:0.4.0}
    build: {<<: *build, target: trainer}
    command: floor /shop/shop.json --data /runs/floor --listen 0.0.0.0:8750 --token-file /secrets/token
    ports: ["${FLOOR_ADDRESS:-127.0.0.1:8750}:8750"]
    networks: [floor]
    tmpfs: [/tmp]
    volumes: ["secrets:/secrets:ro", "floor:/runs", "${SHOP_FOLDER:-../examples}:/shop:ro"]
    restart: unless-stopped
    depends_on:
      secrets:
        condition: service_completed_successfully

networks:
  default:
    internal: true
  floor:

volumes:
  floor:
  runs:
  secrets:
