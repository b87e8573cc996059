# Every kind of step.
topology: topology.yaml
policies:
  - {name: voice, from: Paris, to: Nice, max_delay: 5ms}
steps:
  - verify
  - set_loss: {ends: [Paris, Lyon], loss: 20%, reroute: false}
  - verify: {expect: {voice: lost}}
  - set_loss: {ends: [Paris, Lyon], loss: 0%}
  - set_delay: {ends: [Paris, Lyon], delay: 6ms, reroute: false}
  - verify: {expect: violated}
  - set_jitter: {ends: [Nice, NO], jitter: 1ms, reroute: true}
  - set_cost: {ends: [Paris, Nice], cost: 20, reroute: true}
  - link_down: [Paris, Nice]
  - verify: {expect: infeasible}
  - link_up: [Paris, Nice]
  - router_down: Genève
  - router_up: Genève
  - wait: 2s
  - verify: {expect: met}
