"use strict";
// The front, measured against predicted delay, and a campaign's comparison.

const STRATEGIES = [
  { key: "pace6", name: "pace6", route: (check) => check },
  { key: "igp", name: "IGP", route: (check) => check.igp },
  { key: "lowest-delay", name: "lowest delay", route: (check) => check.lowest_delay },
];

function drawFront(check) {
  const front = check.front.toSorted((a, b) => a.delay_us - b.delay_us || a.cost - b.cost);
  const stairs = [];
  for (const point of front) if (!(point.cost >= stairs.at(-1)?.cost)) stairs.push(point);
  const xy = (lists) => ({ x: lists.map((list) => list.delay_us / 1000), y: lists.map((list) => list.cost) });
  const mark = (route, name, marker) => ({
    ...xy(route?.segments.length && route.predicted_delay_us !== null ? [{ delay_us: route.predicted_delay_us, cost: route.cost }] : []),
    mode: "markers",
    name,
    marker,
    hovertext: route?.segments.length ? `${name}: ${ms(route.predicted_delay_us)}, cost ${route.cost}` : "",
  });
  const traces = [
    { ...xy(stairs), mode: "lines", line: { shape: "hv", color: "#aab4c0", width: 1.5 }, hoverinfo: "skip", showlegend: false },
    {
      ...xy(front),
      mode: "markers",
      name: "front",
      marker: { size: 8, color: colour("muted") },
      hovertext: front.map((list) => `${ms(list.delay_us)}, cost ${list.cost}, ${counted(list.segments, "segment")}`),
    },
    mark(check.igp, "IGP", { size: 19, symbol: "diamond", color: colour("igp"), opacity: 0.8 }),
    mark(check, "chosen", { size: 14, color: colour("pace6"), line: { color: "white", width: 2 } }),
  ];
  const bound = check.max_delay_us === null ? [] : [check.max_delay_us / 1000];
  const delays = [...traces.flatMap((trace) => trace.x), ...bound];
  const [least, most] = delays.length ? [-largest(delays.map((x) => -x)), largest(delays)] : [0, 1];
  const room = 0.1 * (most - least || most || 1);
  const shapes = bound.flatMap((x) => [
    { type: "rect", layer: "below", x0: x, x1: most + room, yref: "paper", y0: 0, y1: 1, fillcolor: "#cf222e0f", line: { width: 0 } },
    rule("x", x, `bound ${ms(check.max_delay_us)}`, colour("violated"), "dash", 2 * x > least + most ? "right" : "left"),
  ]);
  draw("front", traces, {
    xaxis: axis("predicted delay, ms", { range: [least - room, most + room] }),
    yaxis: axis("IGP cost", { rangemode: "tozero" }),
    shapes,
  });
}

// The difference is microseconds in milliseconds, which a plot of one against the other would hide.
function drawAccuracy(selected, select) {
  const probed = data.checks.filter((check) => slowest(check) !== null && check.predicted_delay_us !== null);
  const excess = (check, field) => (check.measured[field] - check.predicted_delay_us) / 1000;
  const trace = (checks, marker) => ({
    x: checks.map((check) => check.predicted_delay_us / 1000),
    y: checks.map((check) => excess(check, "max_us")),
    customdata: checks.map((check) => data.checks.indexOf(check)),
    hovertext: checks.map(
      (check) =>
        `${escaped(check.policy)}${data.is_live ? "" : `, step ${check.step}`}<br>predicted ${ms(check.predicted_delay_us)}<br>` +
        `measured ${ms(check.measured.min_us)} to ${ms(check.measured.max_us)}`,
    ),
    mode: "markers",
    marker,
    showlegend: false,
  });
  const all = trace(probed, { size: 7, opacity: 0.75, color: probed.map((check) => colour(check.verdict)) });
  const ring = trace(probed.filter((check) => check === selected), { size: 15, symbol: "circle-open", color: colour("pace6"), line: { width: 2 } });
  draw("accuracy", [all, ring], {
    xaxis: axis("predicted delay, ms", { rangemode: "tozero" }),
    yaxis: axis("slowest probe – predicted, ms", { autorangeoptions: { include: [-0.1, 0.1] } }),
    shapes: [rule("y", 0, "", colour("muted"), "dot")],
  }, (number) => select(data.checks[number]));
}

function drawComparison() {
  const scores = STRATEGIES.map(({ key }) => data.comparison.find((score) => score.strategy === key));
  const bars = (id, title, value, text) => {
    const trace = {
      type: "bar",
      orientation: "h",
      y: STRATEGIES.map(({ name }) => name),
      x: scores.map((score) => score && value(score)),
      text: scores.map((score) => score && text(score)),
      insidetextfont: { color: "white", size: 14 },
      marker: { color: STRATEGIES.map(({ key }) => colour(key)) },
      hoverinfo: "skip",
    };
    draw(id, [trace], { xaxis: axis(title), yaxis: axis("", { autorange: "reversed", ticksuffix: " " }), bargap: 0.35 });
  };
  bars("bounds-met", "bounds met", (score) => score.met, (score) => `${score.met} of ${score.checks}`);
  bars("cost-paid", "total cost", (score) => score.total_cost, (score) => score.total_cost.toLocaleString("en"));
  const curves = STRATEGIES.map(({ key, name, route }) => {
    const probed = data.checks.filter((check) => slowest(route(check)) !== null);
    const x = probed.map((check) => slowest(route(check)) / check.max_delay_us).sort((a, b) => a - b);
    const y = x.map((_, rank) => (rank + 1) / x.length);
    return { x, y, name, mode: "lines", line: { shape: "hv", color: colour(key), width: 2.5 }, hoverinfo: "x+y" };
  });
  draw("slack", curves, {
    xaxis: axis("slowest probe, as a share of the bound", { tickformat: ".0%" }),
    yaxis: axis("policies", { tickformat: ".0%", rangemode: "tozero" }),
    shapes: [rule("x", 1, "", colour("violated"))],
  });
}
