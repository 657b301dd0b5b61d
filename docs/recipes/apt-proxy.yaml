# A proxy for apt. On each machine, in /etc/apt/apt.conf.d/01proxy:
#   Acquire::http::Proxy "http://larder.example.com:8080";
#   Acquire::https::Proxy "DIRECT";
upstreams:
  # Any other host or port gets 403.
  - id: apt
    proxy:
      hosts: [deb.example.com, security.example.com, "*.archive.example.com"]

routes:
  - id: apt
    upstream: apt
    cache:
      # A package's file never changes under its name. The lists do, and must agree with each other.
      ttl: { 200: 365d }
      ignore: [freshness]
      bypass: [{ path: '\.u?deb$', not: true }]
