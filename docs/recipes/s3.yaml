# A private bucket that sends no caching headers. For AWS, leave the endpoint out; for a public bucket, the keys.
upstreams:
  - id: media
    s3:
      endpoint: https://s3.example.com
      bucket: media
      region: eu-west-1
      accessKeyId: YOUR_KEY_ID
      secretAccessKey: YOUR_SECRET

routes:
  # Anyone who can reach this route can read every object. Add `auth`, or a `prefix` above, to limit that.
  - id: media
    match: { hosts: [media.example.com] }
    upstream: media
    cache:
      ttl: { 200: 1d, 404: 1m }
      # The bucket sees neither cookies nor the query.
      cookies: strip
      key: { query: false }
    browser: [{ ttl: 1h }]
    headers:
      response: { remove: [x-amz-request-id, x-amz-id-2] }
