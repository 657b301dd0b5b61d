# A BI tool runs each saved query by POST. Dashboards get results up to 8 hours old; the query editor gets live ones.
routes:
  - id: bi-queries
    match: { hosts: [bi.example.com], regex: '^/api/card/\d+/query$' }
    upstream: http://bi.internal:3000
    auth:
      # The tool does its own login, so it is asked whose session this is. Its refusal reaches the client.
      origin: true
      path: /api/user/current
      credentials: { cookies: [bi_session] }
      # Right only if everyone who can log in may see every query. Without it, each user has their own entries.
      share: everyone
    cache:
      methods: [POST]
      key: { body: json }
      ttl: { 200: 8h, 202: 8h }
      ignore: [freshness, no-cache]
      cookies: strip
      bypass:
        # Two queries that must always be live.
        - { path: "^/api/card/(17|42)/" }
        - { header: Referer, matches: /dashboard/, not: true }

  - id: bi
    match: { hosts: [bi.example.com] }
    upstream: http://bi.internal:3000
    cache: false
    purge:
      # Editing a query drops its results, for every set of parameters.
      onWrite:
        - { methods: [PUT, DELETE], path: '^/api/card/(\d+)$', prefixes: [/api/card/$1/] }
