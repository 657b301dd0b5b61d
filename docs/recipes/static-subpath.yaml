# In front of an app: /static/ and /media/ are cached, and everything else is streamed both ways. See ../delivery.md.
routes:
  - id: app
    match: { hosts: [app.example.com] }
    upstream: http://app.example.com:8000
    cache: false

  - id: app-files
    match: { hosts: [app.example.com], regex: "^/(static|media)/" }
    upstream: http://app.example.com:8000
    cache:
      ttl: { 200: 1d, 404: 1m }
      # These files are the same for everyone, so the origin need not see who asks.
      cookies: strip
      # Choose a value of your own: whoever knows it can send requests past the cache.
      refresh: [{ header: X-Refresh, equals: change-me }]
