links:
  - {ends: [A, B], delay: 2ms, cost: 1}
  - {ends: [B, D], delay: 3ms, cost: 1}
  - {ends: [A, C], delay: 1ms, cost: 1}
  - {ends: [C, D], delay: 1.5ms, cost: 1}
  - {ends: [A, D], delay: 1ms, cost: 10}
  - {ends: [C, D], delay: 0.3ms, cost: 3, reverse: {delay: 0.7ms, cost: 4}}
  - {ends: ["Zürich $(reboot); [red]", A], delay: 0.8ms, cost: 1, area: 1}
  - {ends: ["Zürich $(reboot); [red]", B], delay: 0.5ms, cost: 5, area: 1}
  - {ends: [X, A], delay: 0.4ms, cost: 1, area: 1}
  - {ends: [D, E], delay: 1.2ms, cost: 1, area: 2}
  - {ends: [E, F], delay: 0ms, cost: 1, area: 2}
routers:
  # With one SID they cannot choose between equal-cost branches.
  - {name: X, msd: 1}
  - {name: B, msd: 1}
policies:
  - {name: first-adjacency, from: A, to: F, max_delay: 2.4ms}
  - {name: last-adjacency, from: A, to: D, max_delay: 1.5ms}
  - {name: across, from: "Zürich $(reboot); [red]", to: F, max_delay: 5ms}
  - {name: back, from: D, to: A, max_delay: 1.9ms}
  - {name: ecmp, from: X, to: D, max_delay: 10ms}
  - {name: ecmp-at-head-end, from: B, to: C, max_delay: 10ms}
  - {name: impossible, from: A, to: D, max_delay: 0.5ms}
