# Three areas, with names that a page or a spreadsheet would run if it could.
links:
  - {ends: ["<script>", B], delay: 2ms, cost: 1}
  - {ends: [B, "=1+1"], delay: 3ms, cost: 1}
  - {ends: ["<script>", __proto__], delay: 1ms, cost: 1}
  - {ends: [__proto__, "=1+1"], delay: 1.5ms, cost: 1}
  - {ends: ["<script>", "=1+1"], delay: 1ms, cost: 10}
  - {ends: ["</script><img src=x onerror=alert(1)>", "<script>"], delay: 0.8ms, cost: 1, area: 1}
  - {ends: ["</script><img src=x onerror=alert(1)>", B], delay: 0.5ms, cost: 5, area: 1}
  - {ends: ["=1+1", "<b>x</b> &amp; %{y}"], delay: 1.2ms, cost: 1, area: 2}
policies:
  - {name: "<i>voice</i>", from: "<script>", to: "=1+1", max_delay: 3.5ms}
  - {name: "@SUM(1)", from: "</script><img src=x onerror=alert(1)>", to: "<b>x</b> &amp; %{y}", max_delay: 9ms}
steps:
  - verify
  - router_down: __proto__
  - verify
  - link_down: ["<script>", "=1+1"]
  - verify: {expect: {"<i>voice</i>": infeasible}}
