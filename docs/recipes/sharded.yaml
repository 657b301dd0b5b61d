# More content than one machine holds. Any node answers, and each object is stored on one, so the cache is as large as
# all the disks together. Losing a node loses only its share. Run `larder edge` on each machine: see ../clusters.md.
routes:
  - id: downloads
    match: { hosts: [downloads.example.com] }
    upstream: http://media.example.com
    topology: sharded
    cache:
      ttl: 7d
