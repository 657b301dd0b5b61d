# An auth service turns a session cookie into user headers for the backend. A page makes a dozen API calls, and the
# service is asked once for each session and minute. See ../auth.md.
routes:
  - id: api
    match: { hosts: [app.example.com], prefix: /api }
    upstream: http://api.example.com:3000
    auth:
      url: http://auth.example.com:4000/check
      credentials: { cookies: [sid] }
      ttl: 1m
      # One verdict covers every URL and method, so the backend decides what this user may do.
      scope: route
      forward: [X-User-Id, X-Role]
    cache:
      # Each session has entries of its own, so what the backend marks private can be kept too.
      ignore: [private]
      # Analytics cookies would keep responses from being stored.
      cookies: strip
