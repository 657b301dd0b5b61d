# Pages differ only between members and visitors, and a service says which a session is. All members share one entry.
# While the service fails, requests with a session go to the origin and nothing is stored. See ../auth.md.
routes:
  - id: magazine
    match: { hosts: [www.example.com] }
    upstream: http://app.example.com:3000
    segment:
      # Answers with "X-Cache-Segment: member", or without that header for a session that it does not know.
      url: http://app.example.com:3000/segment
      credentials: { cookies: [sid] }
      ttl: 1m
      scope: route
    cache:
      # Not 302: a redirect to the sign-in page is no answer for the other members.
      ttl: { 200: 10m }
      cookies: strip
      # These show the member's own name and data.
      bypass: [{ path: "^/(account|login|logout)(/|$)" }]
