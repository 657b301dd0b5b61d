# Three paths of one shop, each on a pool of its own. The spare takes over when the rest of a pool is down.
upstreams:
  - id: product
    servers:
      - { url: "http://product-1.example.com:8080", weight: 2 }
      - { url: "http://product-2.example.com:8080" }
      - { url: "http://spare.example.com:8080", backup: true }
  - id: cart
    balance: ip-hash
    servers:
      - { url: "http://cart-1.example.com:8080", weight: 2 }
      - { url: "http://cart-2.example.com:8080" }
      - { url: "http://spare.example.com:8080", backup: true }
  - id: goods
    retry: { on: [error, timeout, 502, 503] }
    servers:
      - { url: "http://goods-1.example.com:8080", weight: 3 }
      - { url: "http://goods-2.example.com:8080" }
      - { url: "http://spare.example.com:8080", backup: true }

routes:
  # Cached and purged as /product/12.html, the URL that the client asked for.
  - id: product
    match: { hosts: [shop.example.com], prefix: /product/ }
    upstream: product
    rewrite: { pattern: '^/product/(\d+)\.html$', to: "/index.jsp?id=$1" }
    cache: { ttl: 10m }
  - id: cart
    match: { hosts: [shop.example.com], prefix: /cart/ }
    upstream: cart
    cache: false
  - id: goods
    match: { hosts: [shop.example.com], prefix: /goods/ }
    upstream: goods
    cache: { ttl: 1m }
