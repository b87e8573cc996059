# An experiment with protection and constraints. Its delays and costs are made up.
version: 1

links:
  # The two cheapest ways out of Paris lie in one duct, so they cannot protect each other.
  - {ends: [Paris, Lyon], delay: 2.5ms, cost: 1, srlgs: [duct-7]}
  - {ends: [Paris, Dijon], delay: 1.7ms, cost: 1, srlgs: [duct-7]}
  - {ends: [Paris, Clermont], delay: 2.3ms, cost: 3}
  - {ends: [Lyon, Nice], delay: 2.1ms, cost: 1, tags: [leased]}
  - {ends: [Dijon, Nice], delay: 3.2ms, cost: 2}
  - {ends: [Clermont, Nice], delay: 3.1ms, cost: 3}

policies:
  # By Lyon, with a standby by Clermont.
  - {name: voice, from: Paris, to: Nice, max_delay: 8ms, protect: true}
  # By Lyon too, but it has to wait for the controller.
  - {name: video, from: Paris, to: Nice, max_delay: 8ms}
  # By Dijon.
  - {name: payroll, from: Paris, to: Nice, max_delay: 8ms, avoid: {tags: [leased]}}

steps:
  - verify
  # The link keeps its carrier, so only probes can notice.
  - link_silent: [Lyon, Nice]
  - verify
