version: 1
name: Paris
locator: fd06:0:1::/48
controller: "[::1]:7166"
credentials: certs/router-Paris.pem
sid_interface: sr0
msd: 4
domain: ["fd06::/32"]
links:
  - {interface: eth1, neighbor: "fd06:1:1::2", cost: 1}
  - {interface: eth2, neighbor: "fd06:1:3::2", cost: 2, area: 0.0.0.1}
locator_area: 1
compress: true
shared_clock: true
clock_error: 100us
