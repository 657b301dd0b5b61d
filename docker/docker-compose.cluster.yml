# A control plane and three edges. See ../docs/clusters.md.
#
#   export LARDER_TOKEN=$(openssl rand -hex 32) LARDER_NODE_TOKEN=$(openssl rand -hex 32)
#   docker compose -f docker/docker-compose.cluster.yml up --build

x-larder: &larder
  build:
    context: ..
    dockerfile: docker/Dockerfile
  # Reaps the workers of an nginx master that crashed.
  init: true
  # Time to drain, and to write the index.
  stop_grace_period: 1m
  restart: unless-stopped

# An edge does not get the admin token, and does not wait for the control plane.
x-edge-environment: &edge-environment
  LARDER_CONTROL: http://control:7070
  LARDER_ADMIN_LISTEN: 0.0.0.0:7071
  LARDER_NODE_TOKEN: &node-token ${LARDER_NODE_TOKEN:?set it to a long random string}

services:
  postgres:
    image: postgres:18
    command: ["postgres", "-c", "shared_buffers=32MB"]
    environment:
      POSTGRES_USER: larder
      POSTGRES_DB: larder
      # No port is published, and the network leads only to the control plane.
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:-larder}
    networks: [database]
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, which stays off while the image's first start still sets the database up.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=larder"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  control:
    <<: *larder
    command: ["control"]
    environment:
      LARDER_DATABASE_URL: postgresql://larder@postgres:5432/larder
      PGPASSWORD: *password
      LARDER_TOKEN: ${LARDER_TOKEN:?set it to a long random string}
      LARDER_NODE_TOKEN: *node-token
    ports:
      - 127.0.0.1:7070:7070
    networks: [default, database]
    depends_on:
      postgres:
        condition: service_healthy

  edge-1:
    <<: *larder
    command: ["edge", "--name", "edge-1", "--advertise", "http://edge-1:7071"]
    environment: *edge-environment
    ports:
      - 127.0.0.1:8081:8080
    volumes:
      - edge-1:/var/lib/larder

  edge-2:
    <<: *larder
    command: ["edge", "--name", "edge-2", "--advertise", "http://edge-2:7071"]
    environment: *edge-environment
    ports:
      - 127.0.0.1:8082:8080
    volumes:
      - edge-2:/var/lib/larder

  edge-3:
    <<: *larder
    command: ["edge", "--name", "edge-3", "--advertise", "http://edge-3:7071"]
    environment: *edge-environment
    ports:
      - 127.0.0.1:8083:8080
    volumes:
      - edge-3:/var/lib/larder

networks:
  database:
    internal: true

volumes:
  postgres:
  edge-1:
  edge-2:
  edge-3:
