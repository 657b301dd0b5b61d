# Pages made of parts, each with its own policy. A page names a part as <!--# include virtual="/fragments/menu" -->.
# See ../delivery.md.
routes:
  # Cached for everyone. What differs between users comes from /me/.
  - id: pages
    match: { hosts: [shop.example.com] }
    upstream: http://shop.example.com:3000
    ssi: true
    cache:
      ttl: { 200: 10m }
      cookies: strip
      # Made anew each time, around parts that are cached.
      bypass: [{ path: "^/(cart|checkout)(/|$)" }]

  - id: shared-fragments
    match: { hosts: [shop.example.com], prefix: /fragments/ }
    upstream: http://shop.example.com:3000
    cache: { ttl: { 200: 1h }, cookies: strip, tags: [fragments] }

  # These get the client's cookies, though the page that includes them does not.
  - id: own-fragments
    match: { hosts: [shop.example.com], prefix: /me/ }
    upstream: http://shop.example.com:3000
    cache: false
