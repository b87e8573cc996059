"use strict";
// One policy's delay through the changes, and what each change cost it.

const MOST_CHANGES_NAMED = 6;
const seconds = (us) => us / 1e6;
const wholeMs = (us) => `${Math.round(us / 1000).toLocaleString("en")} ms`;
const cell = (text, className = "") => element("td", className, String(text));
const switchText = ({ to_standby, cause }) => `to the ${to_standby ? "standby" : "first list"} (${cause})`;

// Each stretch of lost probes, from its first to the next probe that arrived.
function outages(trace) {
  const found = [];
  trace.forEach(([time, delay], at) => {
    if (delay !== null) return;
    if (trace[at - 1]?.[1] !== null) found.push([time, time]);
    found.at(-1)[1] = trace[at + 1]?.[0] ?? time;
  });
  return found;
}

function drawTimeline(selected, select) {
  const impacts = data.changes.map((change) => change.impacts.find((impact) => impact.policy === selected.policy));
  const traces = impacts.map((impact) => impact?.trace ?? []);
  const samples = traces.flatMap((trace) => [...trace, [trace.at(-1)?.[0] ?? 0, null]]);
  const checks = data.checks.filter((check) => check.policy === selected.policy);
  const highest = largest([selected.max_delay_us, ...samples.map(([, delay]) => delay), ...checks.map(slowest)]);
  const top = (1.25 * highest) / 1000;
  const lost = traces.flatMap(outages);
  const stream = {
    x: samples.map(([time]) => seconds(time)),
    y: samples.map(([, delay]) => (delay === null ? null : delay / 1000)),
    hovertext: samples.map(([time, delay]) => `${ms(delay)} at ${seconds(time).toFixed(2)} s`),
    mode: "lines",
    name: "probe stream",
    line: { shape: "hv", color: colour("pace6"), width: 2.5 },
  };
  const losses = {
    x: lost.flatMap(([start, end]) => [start, start, end, end, start].map(seconds).concat(null)),
    y: lost.flatMap(() => [0, top, top, 0, 0, null]),
    mode: "lines",
    name: "probes lost",
    fill: "toself",
    fillcolor: "#cf222e33",
    line: { color: "#cf222e55", width: 1 },
    hoverinfo: "skip",
  };
  const verdicts = {
    x: checks.map((check) => seconds(check.time_us)),
    y: checks.map((check) => (slowest(check) ?? 0) / 1000),
    customdata: checks.map((check) => data.checks.indexOf(check)),
    text: checks.map((check) => check.verdict),
    hovertext: checks.map((check) => `step ${check.step}: ${check.verdict}`),
    textposition: checks.map((check) => (slowest(check) > highest / 6 ? "bottom center" : "top center")),
    textfont: { color: checks.map((check) => colour(check.verdict)) },
    mode: "markers+text",
    name: "verify",
    cliponaxis: false,
    marker: { size: checks.map((check) => (check === selected ? 15 : 10)), opacity: 1, color: checks.map((check) => colour(check.verdict)) },
  };
  const switches = impacts.flatMap((impact) => impact?.switches ?? []);
  const switched = {
    x: switches.map((own) => seconds(own.time_us)),
    y: switches.map(() => 0),
    hovertext: switches.map((own) => escaped(switchText(own))),
    mode: "markers",
    name: "switch at the head-end",
    cliponaxis: false,
    marker: { symbol: "triangle-up", size: 13, color: colour("pace6") },
  };
  const named = data.changes.length <= MOST_CHANGES_NAMED;
  const annotations = data.changes.map((change, at) => ({
    x: seconds(change.time_us),
    y: 1,
    yref: "paper",
    yshift: named && at % 2 ? -15 : 0,
    xanchor: "left",
    yanchor: "top",
    showarrow: false,
    font: { color: colour("ink"), size: 11 },
    text: named ? escaped(change.description) : String(change.step),
  }));
  const shapes = [
    rule("y", selected.max_delay_us / 1000, `bound ${ms(selected.max_delay_us)}`, colour("violated")),
    ...data.changes.map((change) => rule("x", seconds(change.time_us), "", colour("muted"), "dot")),
  ];
  draw("timeline", [losses, stream, verdicts, ...(switches.length ? [switched] : [])], {
    xaxis: axis("time on the lab's clock, s"),
    yaxis: axis("delay, ms", { range: [0, top] }),
    shapes,
    annotations,
  }, (number) => select(data.checks[number]));
  byId("timeline-title").textContent = `${selected.policy} through the changes`;
  byId("changes").replaceChildren(...data.changes.map((change, at) => changeRow(change, impacts[at])));
}

function outageRow({ policy, changes, unrecovered, total_us, longest_us, longest_step }) {
  const longest = data.changes.find((change) => change.step === longest_step)?.description ?? "";
  const cells = [policy, longest, wholeMs(longest_us), wholeMs(total_us), changes].map((text) => cell(text));
  return element("tr", "", ...cells, cell(unrecovered, unrecovered ? "violated" : ""));
}

function changeRow(change, impact) {
  const hit = change.impacts.filter((other) => other.out_of_bound_us).length;
  const own = impact
    ? [
        cell(`${impact.recovered ? "" : "≥ "}${wholeMs(impact.out_of_bound_us)}`),
        cell(`${impact.lost} of ${impact.sent}`),
        impact.recovered ? cell("within bound", "met") : cell("out of bound", "violated"),
        cell(impact.switches.map(switchText).join(", ")),
      ]
    : [cell(""), cell(""), cell(""), cell("")];
  return element("tr", "", cell(change.step), cell(change.description), ...own, cell(`${hit} of ${change.impacts.length}`));
}
