# Large files that are read by range. Only the slices that players ask for are fetched. See ../delivery.md.
routes:
  - id: video
    match: { hosts: [video.example.com] }
    # It must honour Range, and send an ETag or Last-Modified. Otherwise files are fetched whole.
    upstream: http://storage.example.com:9000
    cache:
      ttl: { 200: 30d, 404: 1m }
      slice: 1m
      cookies: strip
      rules:
        # Playlists are small, and change during a broadcast.
        - { when: { path: '\.(m3u8|mpd)$' }, ttl: { 200: 2s }, slice: false }
