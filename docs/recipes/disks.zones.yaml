# The zones for disks.yaml.
zones:
  # The first disk takes three quarters of the objects, and 30g of the 40g.
  - name: bulk
    size: 40g
    disks:
      - { path: /mnt/disk1, weight: 3 }
      - { path: /mnt/disk2, weight: 1 }
    inactive: 60d
    minFree: 1g
    # Downloads are large, so a smaller index than the default will do.
    objects: 100000

  # On tmpfs. It outlasts a restart of Larder, and is empty after a reboot.
  - name: memory
    size: 256m
    path: /dev/shm/larder
    inactive: 10m
