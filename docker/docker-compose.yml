# docker compose -f docker/docker-compose.yml up --build

services:
  postgres:
    image: postgres:18
    command: ["postgres", "-c", "shared_buffers=32MB"]
    environment:
      POSTGRES_USER: larder
      POSTGRES_DB: larder
      # No port is published, and the network leads only to Larder.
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

  larder:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ["start", "--demo"]
    environment:
      LARDER_DATABASE_URL: postgresql://larder@postgres:5432/larder
      PGPASSWORD: *password
      # Left empty, the first start generates one into the volume.
      LARDER_TOKEN: ${LARDER_TOKEN:-}
    ports:
      - 127.0.0.1:8080:8080
      - 127.0.0.1:7070:7070
    networks: [default, database]
    volumes:
      - larder:/var/lib/larder
    depends_on:
      postgres:
        condition: service_healthy
    # Reaps the workers of an nginx master that crashed.
    init: true
    # Time to drain, and to write the index.
    stop_grace_period: 1m
    restart: unless-stopped

networks:
  database:
    internal: true

volumes:
  postgres:
  larder:
