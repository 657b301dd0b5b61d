# Two nodes behind one address. The primary fills from the secondary and the secondary from the origin, so both are
# warm, and the origin is asked once per TTL whichever of them fails. See ../clusters.md.
#
#   larder edge --name primary   --control URL --listen 0.0.0.0:80 --admin-listen 192.0.2.11:7071
#   larder edge --name secondary --control URL --listen 0.0.0.0:80 --admin-listen 192.0.2.12:7071
#
# keepalived moves the shared address. This is the primary's /etc/keepalived/keepalived.conf; the secondary's has its
# own admin address, and priority 100.
#
#   vrrp_script larder_ready {
#     script "/usr/bin/curl -fsS -m 1 -o /dev/null http://192.0.2.11:7071/readyz"
#     interval 1
#     fall 2
#     rise 2
#   }
#   vrrp_instance cache {
#     state BACKUP
#     interface eth0
#     virtual_router_id 51
#     priority 150
#     virtual_ipaddress {
#       192.0.2.10/24
#     }
#     track_script {
#       larder_ready
#     }
#   }
routes:
  - id: site
    match: { hosts: [www.example.com] }
    upstream: http://app.example.com:3000
    topology: { parents: [secondary] }
    cache:
      ttl: 15s
      # Nothing older than its TTL, not even while the origin is down.
      staleIfError: 0
