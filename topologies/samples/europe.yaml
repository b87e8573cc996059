# The network of `pace6 demo`. Its delays and costs are made up.
version: 1

links:
  # From Frankfurt to Vienna there are three ways: cheap and slow by Geneva and Milan,
  # dear and fast on the direct link, and between the two by Prague.
  - {ends: [Frankfurt, Geneva], delay: 3.2ms, cost: 1}
  - {ends: [Geneva, Milan], delay: 1.9ms, cost: 1}
  - {ends: [Milan, Vienna], delay: 4.4ms, cost: 1}
  - {ends: [Frankfurt, Prague], delay: 3.1ms, cost: 2}
  - {ends: [Prague, Vienna], delay: 2.1ms, cost: 2}
  - {ends: [Frankfurt, Vienna], delay: 3.6ms, cost: 10}
  - {ends: [Paris, Frankfurt], delay: 3.3ms, cost: 2}
  - {ends: [Paris, Geneva], delay: 2.8ms, cost: 2}

  # The west, behind Paris and Frankfurt.
  - {ends: [London, Paris], delay: 2.4ms, cost: 2, area: 1}
  - {ends: [London, Amsterdam], delay: 2.5ms, cost: 1, area: 1}
  - {ends: [Amsterdam, Frankfurt], delay: 2.3ms, cost: 1, area: 1}

  # The east, behind Prague and Vienna.
  - {ends: [Vienna, Budapest], delay: 1.4ms, cost: 1, area: 2}
  - {ends: [Prague, Warsaw], delay: 3.5ms, cost: 3, area: 2}
  - {ends: [Budapest, Warsaw], delay: 3.8ms, cost: 3, area: 2}

policies:
  - {name: backup, from: Frankfurt, to: Vienna, max_delay: 12ms}
  - {name: voice, from: Frankfurt, to: Vienna, max_delay: 8ms, protect: true}
  - {name: trading, from: Frankfurt, to: Vienna, max_delay: 4ms}
  - {name: video, from: London, to: Budapest, max_delay: 13ms}

steps:
  - verify
  # Both voice and video cross this link. Only voice has a standby list.
  - link_down: [Prague, Vienna]
