# OSPF takes A to D through B, in 20 ms. The first list goes through C, in 4 ms, and the standby
# through E, in 6 ms.
links:
  - {ends: [A, B], delay: 10ms, cost: 10}
  - {ends: [B, D], delay: 10ms, cost: 10}
  - {ends: [A, C], delay: 2ms, cost: 15}
  - {ends: [C, D], delay: 2ms, cost: 15}
  - {ends: [A, E], delay: 3ms, cost: 20}
  - {ends: [E, D], delay: 3ms, cost: 20}
ipv4: true
policies:
  - {name: voice, from: A, to: D, max_delay: 8ms, protect: true}
  - {name: plain, from: A, to: D, max_delay: 8ms}
