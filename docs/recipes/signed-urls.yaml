# Each user has a different signed, expiring URL for the same object. One copy is stored, and the origin judges every
# signature with a one-byte request, so a bad or expired one is refused on a warm cache too. See ../auth.md.
routes:
  - id: downloads
    match: { hosts: [files.example.com] }
    upstream: http://storage.example.com:9000
    auth:
      # With no ttl, no verdict outlives its signature.
      origin: true
      share: everyone
    cache:
      ttl: { 200: 1d }
      cookies: strip
      key:
        query:
          # Only what carries the signature. Any other argument, such as versionId, may name other bytes.
          ignore:
            - X-Amz-Algorithm
            - X-Amz-Credential
            - X-Amz-Date
            - X-Amz-Expires
            - X-Amz-Security-Token
            - X-Amz-Signature
            - X-Amz-SignedHeaders
