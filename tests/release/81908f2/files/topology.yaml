version: 1
links:
  - {ends: [Paris, Genève], delay: 4ms, cost: 1}
  - {ends: [Genève, Nice], delay: 4000us, cost: 1}
  - {ends: [Paris, Lyon], delay: 1ms, cost: 2}
  - {ends: [Lyon, Nice], delay: 2ms, cost: 2, reverse: {delay: 2.5ms, cost: 3}}
  - {ends: [Paris, Nice], delay: 1ms, cost: 10}
  - {ends: [Nice, NO], delay: 0.003s, area: 0.0.0.1}
routers:
  - {name: Paris, msd: 4, latitude: 48.86, longitude: 2.35}
  - {name: Genève, latitude: 46.2, longitude: 6.14}
  - {name: Lyon, latitude: 45.76, longitude: 4.84}
  - {name: Nice, latitude: 43.7, longitude: 7.27}
  - {name: NO}
