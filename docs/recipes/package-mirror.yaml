# Package registries on a slow line: packages for a year, indexes checked with the registry, and all of it again while
# the registry is down. What to tell each package manager is in ../mirrors.md.
routes:
  # deb http://mirror.example.com/debian stable main
  - id: debian
    match: { prefix: /debian }
    upstream: http://deb.example.com
    preset: apt

  # npm config set registry http://mirror.example.com/npm/
  - id: npm
    match: { prefix: /npm }
    rewrite: { stripPrefix: true }
    upstream: https://npm.example.com
    preset: npm
    # This registry redirects each download to a signed URL.
    follow: [https://storage.example.com]

  # pip config set global.index-url http://mirror.example.com/pypi/simple/
  - id: pypi
    match: { prefix: /pypi }
    rewrite: { stripPrefix: true }
    upstream: https://pypi.example.com
    preset: pypi
    # This index links to files on a second host.
    links: { hosts: [https://files.example.com] }

  # In /etc/apk/repositories: http://mirror.example.com/alpine/v3.20/main
  - id: alpine
    match: { prefix: /alpine }
    upstream: https://alpine.example.com
    preset: alpine

  # baseurl=http://mirror.example.com/rpm/9/x86_64/
  - id: rpm
    match: { prefix: /rpm }
    upstream: https://rpm.example.com
    preset: rpm
