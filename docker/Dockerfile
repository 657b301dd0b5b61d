# Build from the repository's root: docker build -f docker/Dockerfile -t larder .

FROM node:20-bookworm-slim AS build
WORKDIR /opt/larder
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY lua-src lua-src
COPY nginx nginx
COPY control-plane control-plane
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM openresty/openresty:1.27.1.2-bookworm
# For the embedded database, whose files in the volume no other major version reads. The package's own cluster and
# sample key are not wanted.
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends postgresql-15 \
 && rm -rf /var/lib/apt/lists/* /var/lib/postgresql/15 /etc/postgresql/15 /etc/ssl/private/ssl-cert-snakeoil.key
COPY --from=build /usr/local/bin/node /usr/local/bin/node
COPY LICENSE /opt/larder/LICENSE
COPY --from=build /opt/larder/package.json /opt/larder/package.json
COPY --from=build /opt/larder/node_modules /opt/larder/node_modules
COPY --from=build /opt/larder/dist /opt/larder/dist
COPY --from=build /opt/larder/nginx/templates /opt/larder/nginx/templates
RUN ln -s /opt/larder/dist/control-plane/cli/main.js /usr/local/bin/larder \
 && useradd --uid 10001 --user-group --home-dir /var/lib/larder --shell /usr/sbin/nologin larder \
 && install -d -o larder -g larder -m 0700 /var/lib/larder

USER larder
ENV LARDER_DATA_DIR=/var/lib/larder
ENV LARDER_LISTEN=0.0.0.0:8080
ENV LARDER_API=0.0.0.0:7070
VOLUME /var/lib/larder
EXPOSE 8080 7070

# An edge has no API, and answers on its admin listener.
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
  CMD ["node", "-e", "const address = process.env.LARDER_ADMIN_LISTEN || process.env.LARDER_API; fetch(`http://${address.replace('0.0.0.0', '127.0.0.1')}/readyz`).then((reply) => process.exit(reply.ok ? 0 : 1), () => process.exit(1))"]

# The base image asks for SIGQUIT, which is a clean stop for nginx and a crash for Node.
STOPSIGNAL SIGTERM
ENTRYPOINT ["larder"]
CMD ["start"]
