# Downloads are spread over two disks, and API replies are kept in memory. The zones are settings of the node:
#
#   larder start --zones disks.zones.yaml --config disks.yaml
routes:
  - id: downloads
    match: { hosts: [www.example.com] }
    upstream: http://app.internal:3000
    cache: { zone: bulk, ttl: 30d }

  - id: api
    match: { hosts: [www.example.com], prefix: /api }
    upstream: http://app.internal:3000
    cache: { zone: memory, ttl: 5m }
