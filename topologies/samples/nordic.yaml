# An experiment whose delays come from positions: a link fails, and the policy finds another way.
version: 1

routers:
  - {name: København, latitude: 55.68, longitude: 12.57}
  - {name: Göteborg, latitude: 57.71, longitude: 11.97}
  - {name: Oslo, latitude: 59.91, longitude: 10.75}
  - {name: Stockholm, latitude: 59.33, longitude: 18.07, msd: 3}

links:
  - {ends: [København, Göteborg], cost: 1}
  - {ends: [Göteborg, Oslo], cost: 1}
  - {ends: [Oslo, Stockholm], cost: 1}
  - {ends: [Göteborg, Stockholm], cost: 4}
  - {ends: [København, Stockholm], cost: 10}

policies:
  - {name: voice, from: København, to: Stockholm, max_delay: 3.5ms}

steps:
  - verify
  - link_down: [Göteborg, Stockholm]
  - verify
