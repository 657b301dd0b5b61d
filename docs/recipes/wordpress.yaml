# WordPress on PHP-FPM, with or without WooCommerce.
# Start the node with --folders /var/www/wordpress
upstreams:
  - id: wordpress
    servers: [{ url: "unix:/run/php/php-fpm.sock" }]
    fastcgi: { root: /var/www/wordpress }

routes:
  - id: wordpress
    match: { hosts: [www.example.com] }
    upstream: wordpress
    maxUpload: 64m
    cache:
      ttl: { 200: 1h, 301: 1h, 404: 1m }
      staleWhileRevalidate: 30s
      # Analytics cookies must not keep a page out of the cache. Those that change a page are under bypass.
      cookies: strip
      key: { query: { ignore: ["utm_*", fbclid, gclid] } }
      bypass:
        - { cookie: "wordpress_logged_in_*" }
        - { cookie: "wp-postpass_*" }
        - { cookie: "comment_author_*" }
        - { cookie: woocommerce_items_in_cart }
        - { cookie: "wp_woocommerce_session_*" }
        - { path: '^/(wp-admin|wp-json|cart|checkout|my-account)(/|$)|^/(wp-[a-z-]+|xmlrpc)\.php' }
        - { query: preview }
        - { query: add-to-cart }
        - { query: wc-ajax }
        - { query: rest_route }
    # For the plugins Nginx Helper (GET /purge/PATH) and Proxy Cache Purge (PURGE /PATH), from this machine.
    purge: { allow: [127.0.0.1, "::1"], paths: true }

  # Uploads are plain files. Through PHP, a script among them would be run, and so would a folder's index.php.
  - id: wordpress-uploads
    match: { hosts: [www.example.com], prefix: /wp-content/uploads }
    upstream: { folder: { root: /var/www/wordpress } }
    cache: { ttl: { 200: 1h }, cookies: strip }
    purge: { allow: [127.0.0.1, "::1"], paths: true }

  - id: wordpress-uploaded-scripts
    match: { hosts: [www.example.com], regex: '^/wp-content/uploads/.*\.php(/|$)' }
    upstream: { respond: { status: 403, body: "Scripts are not run here.\n" } }
