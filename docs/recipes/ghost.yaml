# A Ghost blog that sets a cookie and forbids caching on every page.
# Start the node with --folders /var/www/ghost/content
upstreams:
  - id: ghost
    servers: [{ url: "http://ghost.example.com:2368" }]

routes:
  - id: ghost-pages
    match: { hosts: [blog.example.com] }
    upstream: ghost
    cache:
      ttl: { 200: 30m, 301: 30m, 404: 1m }
      # Overriding the origin is safe because it gets no cookie, so it cannot make a page for one reader.
      ignore: [freshness, no-cache, no-store, private, set-cookie]
      cookies: strip
      bypass:
        - { cookie: "ghost-members-*" }
        - { cookie: ghost-private }
        - { path: "^/(members|p|private|unsubscribe|r)/" }

  - id: ghost-admin
    match: { hosts: [blog.example.com], prefix: /ghost/ }
    upstream: ghost
    cache: false
    maxUpload: 50m

  - id: ghost-images
    match: { hosts: [blog.example.com], prefix: /content/images/ }
    upstream: { folder: /var/www/ghost/content/images }
    rewrite: { stripPrefix: true }
    cache: { ttl: 1h, cookies: strip }
    browser: [{ ttl: 30d }]

  # Ghost makes resized images when they are first asked for.
  - id: ghost-resized
    match: { hosts: [blog.example.com], prefix: /content/images/size/ }
    upstream: ghost
    cache: { ttl: 1d, ignore: [set-cookie], cookies: strip }

  - id: ghost-assets
    match: { hosts: [blog.example.com], prefix: /assets/ }
    upstream: { folder: /var/www/ghost/content/themes/casper/assets }
    rewrite: { stripPrefix: true }
    cache: { ttl: 1h, cookies: strip }
    browser: [{ ttl: 1d }]
