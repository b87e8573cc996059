# From A to D: the IGP is slow, the way by C is cheap and fast enough, and the direct link is dear.
links:
  - {ends: [A, B], delay: 4ms, cost: 1}
  - {ends: [B, D], delay: 4ms, cost: 1}
  - {ends: [A, C], delay: 1ms, cost: 2}
  - {ends: [C, D], delay: 2ms, cost: 2}
  - {ends: [A, D], delay: 1ms, cost: 10}
  - {ends: [C, D], delay: 0.5ms, cost: 3}
policies:
  - {name: voice, from: A, to: D, max_delay: 5ms}
