version: 1
policies:
  - {name: voice, from: Paris, to: Nice, max_delay: 5ms, prefixes: ["2001:db8:1::/64"]}
  - name: vidéo
    from: Paris
    to: NO
    max_delay: 9ms
    prefixes: ["2001:db8:2::/64", 192.0.2.0/24]
    color: 4000000000
    max_cost: 9
    max_segments: 3
    minimize: delay
    margin: 0.5ms
    fallback: drop
    compress: true
    reduced: true
  - {name: trading, from: Paris, to: Nice, max_delay: 2ms, prefixes: ["2001:db8:3::/64"], color: 7}
  - name: back
    from: Nice
    to: Paris
    max_delay: 20ms
    prefixes: [198.51.100.0/24]
    minimize: segments
    fallback: igp
  - {name: far, from: Genève, to: NO, max_delay: 7.6ms, prefixes: ["2001:db8:4::/64"]}
  - {name: dropped, from: Lyon, to: NO, max_delay: 1ms, prefixes: ["2001:db8:5::/64"], fallback: drop}
  - {name: free, from: Lyon, to: Nice, max_delay: 9ms, prefixes: ["2001:db8:6::/64"], max_cost: 0}
