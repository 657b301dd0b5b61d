# Cache a site: pages for 10 minutes, 404s for one, and a stale copy while the origin is down or being asked again.
routes:
  - id: website
    match: { hosts: [www.example.com] }
    upstream: http://origin.example.com:8080
    cache:
      ttl: { 200: 10m, 302: 10m, 404: 1m }
      staleWhileRevalidate: 1h
      staleIfError: 1d
      key: { query: { ignore: ["utm_*", fbclid, gclid] } }
      # Name your site's session cookie here. Whoever has it goes to the origin, with all of their cookies.
      bypass: [{ cookie: session }]
      # Everyone else's cookies, such as those of analytics, are removed, so that any visitor can fill the cache.
      cookies: strip
