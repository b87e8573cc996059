# What a lab has no use for: a router with no link, a delay from positions, and YAML's shorthands.
Links:
  - &slow {ENDS: [A, 010], delay: 250µs, cost: 1.5, area: 2}
  - {<<: *slow, ENDS: [010, C]}
  - {ends: [A, C], cost: 2, area: 2}
routers:
  - {name: A, latitude: 48.86, longitude: 2.35}
  - {name: C, latitude: 51.51, longitude: -0.13}
  - {name: Spare, isolated: true}
