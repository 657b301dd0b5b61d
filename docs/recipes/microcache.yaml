# Busy dynamic pages, kept for a second. The origin renders a page about once a second, and no client waits for that.
routes:
  - id: microcache
    match: { hosts: [news.example.com] }
    upstream: http://origin.example.com:8080
    cache:
      ttl: 1s
      # Frameworks put max-age=0 or no-cache on every page. What is private, no-store or sets a cookie stays uncached.
      ignore: [freshness, no-cache]
      heuristic: false
      # The first visitor after a quiet spell gets a page up to this old, while the next one is fetched.
      staleWhileRevalidate: 1m
      # Name your site's session cookie here.
      bypass: [{ cookie: session }]
      cookies: strip
