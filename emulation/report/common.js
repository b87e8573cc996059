"use strict";
// What the other scripts share. Users' text goes through `element` or `escaped`, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const ms = (us) => `${(us / 1000).toFixed(3)} ms`;
// A link of unknown delay has the longest that a link can have, 1,000 s.
const promised = (us) => (us === null || us >= 1e9 ? "unknown delay" : ms(us));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const nameOf = (check) => check.policy ?? check.destination;
const slowest = (route) => route?.measured?.max_us ?? null;
const largest = (numbers) => numbers.reduce((most, number) => Math.max(most, number), -Infinity);

// Plotly reads some tags in every label.
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function axis(title, more = {}) {
  const text = { text: title, standoff: 6 };
  return { title: text, gridcolor: "#eef1f5", zeroline: false, automargin: true, ...more };
}

// With `onClick`, a click on a point that has `customdata` hands that over.
function draw(id, traces, layout, onClick) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") };
  const shared = {
    font,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { ...font, color: colour("ink") } },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const plot = byId(id);
  Plotly.react(plot, traces.map((trace) => ({ hoverinfo: "text", ...trace })), { ...shared, ...layout }, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: id },
  });
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", ({ points: [{ customdata }] }) => {
    if (customdata !== undefined) onClick?.(customdata);
  });
}

// A line across the whole plot, at a value of the axis "x" or "y".
function rule(along, value, text, color, dash = "dash", xanchor = "left") {
  const across = along === "x" ? "y" : "x";
  return {
    type: "line",
    layer: "below",
    [`${along}0`]: value,
    [`${along}1`]: value,
    [`${across}ref`]: "paper",
    [`${across}0`]: 0,
    [`${across}1`]: 1,
    line: { color, width: 1.5, dash },
    label: { text, textposition: "start", textangle: 0, xanchor, yanchor: "bottom", padding: 4, font: { color, size: 11 } },
  };
}
