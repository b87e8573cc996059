version: 1
topology: topology.yaml
policies:
  - {name: voice, from: Paris, to: Nice, max_delay: 5ms}
  - {name: impossible, from: Paris, to: NO, max_delay: 2ms}
steps:
  - verify: {expect: {impossible: infeasible}}
  - set_delay: {ends: [Paris, Lyon], delay: 6ms}
  - verify: {expect: {impossible: infeasible}}
