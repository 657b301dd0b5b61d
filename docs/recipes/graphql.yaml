# Cache GraphQL queries by their body, for requests that opt in with `X-Cache-Query: true`.
# A mutation always reaches the origin, and ends the cached queries. A reply with `errors` is not stored.
routes:
  - id: graphql
    match: { hosts: [api.example.com], path: /graphql }
    upstream: http://origin.example.com:8080
    cache:
      ttl: 1m
      methods: [GET, HEAD, POST]
      # A larger body goes to the origin.
      maxBody: 1m
      key:
        body: graphql
        # Each token has entries of its own. If clients sign in by cookie, name it under `cookies`.
        headers: [Authorization]
      bypass: [{ header: X-Cache-Query, equals: "true", not: true }]
