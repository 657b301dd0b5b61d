# A single-page app on the node's disk, and its API. Start Larder with --folders /srv/app. See ../delivery.md.
routes:
  # The build gives these a hash in their names. With no fallback here, a missing script is a 404 and not a page.
  - id: app-assets
    match: { hosts: [app.example.com], prefix: /assets/ }
    upstream: { folder: /srv/app }
    cache: { ttl: { 200: 1y }, cookies: ignore }
    browser: [{ ttl: 1y, immutable: true }]

  # Every other path is the app's own. index.html names the current assets, so nobody may keep it.
  - id: app
    match: { hosts: [app.example.com] }
    upstream: { folder: { root: /srv/app, fallback: /index.html } }
    cache: false
    browser:
      - { contentType: text/html, noStore: true }
      - { ttl: 1h }

  # Larder keeps an answer for 30 s, and browsers ask it each time. Answers to a signed-in user are not stored.
  - id: app-api
    match: { hosts: [app.example.com], prefix: /api/ }
    upstream: http://api.example.com:3000
    cache:
      ttl: { 200: 30s }
      bypass: [{ cookie: sid }, { header: Authorization }]
    browser: [{ ttl: 0 }]
