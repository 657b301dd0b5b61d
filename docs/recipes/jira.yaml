# One expensive feed says no-cache and no-store, but rarely changes. Only that path overrides the origin.
routes:
  - id: jira
    match: { hosts: [jira.example.com] }
    upstream: http://origin.example.com:8080
    cache:
      rules:
        - when: { path: "^/plugins/servlet/streams$" }
          ttl: 10m
          ignore: [freshness, no-cache, no-store]
          # The feed shows what its reader may see, so each session has an entry of its own.
          key:
            cookies: [JSESSIONID]
            headers: [Authorization]
            # A timestamp that the page adds to defeat caches.
            query: { ignore: [_] }
          cookies: strip
