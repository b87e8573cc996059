# IS-IS takes A to D through B, in 20 ms. The cheapest list within 8 ms goes through C, in 4 ms, and
# an independent one through E, in 6 ms. W is quicker and cheaper, but has no agent.
links:
  - {ends: [A, B], delay: 10ms, cost: 10}
  - {ends: [B, D], delay: 10ms, cost: 10}
  - {ends: [A, C], delay: 2ms, cost: 15}
  - {ends: [C, D], delay: 2ms, cost: 15}
  - {ends: [A, E], delay: 3ms, cost: 20}
  - {ends: [E, D], delay: 3ms, cost: 20}
  - {ends: [A, W], delay: 1ms, cost: 12}
  - {ends: [W, D], delay: 1.5ms, cost: 12}
  - {ends: [W, D], delay: 0.2ms, cost: 50}
lans:
  - {name: exchange, routers: [A, B, D], priorities: [0, 1, 0], delay: 0.5ms, cost: 25, down: true}
routers:
  - {name: A}
  - {name: B}
  - {name: C}
  - {name: D}
  - {name: E}
  - {name: W, agent: false}
controller: {hold_time: 2s, probe_interval: 2s}
policies:
  - {name: voice, from: A, to: D, max_delay: 8ms}
