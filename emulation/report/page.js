"use strict";
// The headline figures, the list of policies, and what choosing one does.

const steps = [...new Set(data.checks.map((check) => check.step))];
const probed = data.checks.filter((check) => slowest(check) !== null && check.predicted_delay_us !== null);
const hasLab = data.checks.some((check) => check.policy !== undefined);
let rows = new Map();

function showFigures() {
  const share = (test) => `${data.checks.filter(test).length} of ${data.checks.length}`;
  const figures = [];
  if (data.is_live) {
    if (hasLab) figures.push([share((check) => check.verdict === "met"), "bounds met", "pace6"]);
  } else if (hasLab) {
    const surprises = data.checks.filter((check) => check.verdict !== check.expected).length;
    figures.push([share((check) => check.verdict === "met"), "bounds met by pace6", "pace6"]);
    figures.push([share((check) => check.igp?.verdict === "met"), "met by the IGP alone", "igp"]);
    if (data.checks.some((check) => check.expected !== "met")) {
      figures.push([share((check) => check.verdict === check.expected), "as expected", surprises ? "violated" : "met"]);
    }
  } else if (data.checks.length && data.checks[0].max_delay_us !== null) {
    const within = (route, check) => route?.segments.length && route.predicted_delay_us <= check.max_delay_us;
    figures.push([share((check) => within(check, check)), "within the bound by pace6", "pace6"]);
    figures.push([share((check) => within(check.igp, check)), "by the IGP alone", "igp"]);
  }
  if (probed.length) {
    const worst = largest(probed.map((check) => slowest(check) - check.predicted_delay_us));
    figures.push([`${worst > 0 ? "+" : ""}${ms(worst)}`, "worst probe against prediction", ""]);
  }
  const figure = ([value, caption, tone]) => element("div", "", element("b", tone, value), element("span", "", caption));
  byId("figures").append(...figures.map(figure));
}

function button(check, ...children) {
  const node = element("button", "", ...children);
  node.addEventListener("click", () => select(check));
  return node;
}

function listRow(check) {
  const delay = slowest(check) ?? check.predicted_delay_us;
  const tone = check.verdict ?? "pace6";
  const short = (us) => (us === null ? "–" : (us / 1000).toFixed(2));
  const bound = check.max_delay_us === null ? "" : ` of ${short(check.max_delay_us)}`;
  const size = check.segments.length ? counted(check.segments.length, "segment") : "";
  const row = button(
    check,
    element("b", "", nameOf(check)),
    element("span", tone, check.verdict ?? `cost ${check.cost}`),
    element("small", "", hasLab ? `${check.source} → ${check.destination}` : size),
    element("small", "", `${short(delay)}${bound} ms`),
  );
  if (check.max_delay_us) {
    const bar = element("i", "");
    bar.style.width = `${Math.min(100, (100 * delay) / check.max_delay_us)}%`;
    row.append(element("span", `gauge ${tone}`, bar));
  }
  return row;
}

function showLists(selected) {
  if (!rows.has(selected)) {
    const listed = data.checks.filter((check) => check.step === selected.step);
    rows = new Map(listed.map((check) => [check, listRow(check)]));
    byId("list").replaceChildren(...rows.values());
  }
  for (const [check, row] of rows) row.ariaPressed = String(check === selected);
  const own = data.checks.filter((check) => check.policy === selected.policy);
  const chips = steps.length < 2 ? [] : own.map((check) => {
    const chip = button(check, element("span", check.verdict, "● "), `step ${check.step}`);
    chip.ariaPressed = String(check === selected);
    return chip;
  });
  byId("steps").replaceChildren(...chips);
}

function describe(check) {
  const ends = `${check.source} to ${check.destination}`;
  byId("map-title").textContent = hasLab ? `${check.policy}: ${ends}` : ends;
  const segments = check.segments.map(({ type, to }) => `${type === "node" ? "by the IGP" : "one link"} to ${to}`);
  const fastest = check.front.length ? -largest(check.front.map((list) => -list.delay_us)) : null;
  const obstacle = fastest === null ? "There is no route." : `No list fits. The fastest takes ${ms(fastest)}.`;
  byId("waypoints").textContent = segments.length ? `From ${check.source}: ${segments.join(", then ")}.` : obstacle;
  const { state, detail } = check.protection ?? {};
  byId("protection").textContent = state ? `Protection: ${[state, detail].filter(Boolean).join(", as ")}.` : "";
  if (data.is_live && check.detail) byId("waypoints").append(element("b", "", ` ${check.verdict}: ${check.detail}.`));
}

function select(check) {
  showLists(check);
  describe(check);
  drawMap(check);
  drawFront(check);
  if (probed.length) drawAccuracy(check, select);
  if (data.changes.length) drawTimeline(check, select);
}

// Open on what a reader would look for: a surprise, or else a policy that the IGP would fail.
function mostTelling() {
  const steered = data.checks.filter((check) => check.cost !== null && check.cost > check.igp?.cost);
  const hit = (check) => data.changes.some(({ impacts }) => impacts.some((i) => i.policy === check.policy && i.out_of_bound_us));
  const surprise = data.checks.find((check) => hasLab && check.verdict !== (check.expected ?? "met"));
  const richest = (checks) => checks.toSorted((a, b) => b.front.length - a.front.length)[0];
  return surprise ?? richest(steered.filter(hit)) ?? richest(steered) ?? data.checks[0];
}

byId("list-title").textContent = hasLab || !data.checks.length ? "Policies" : "Destinations";
byId("accuracy-card").hidden = !probed.length;
byId("timeline-card").hidden = !data.changes.length || !data.checks.length;
byId("outages-card").hidden = data.changes.length < 2 || !data.outages.length;
byId("outages").append(...data.outages.map(outageRow));
byId("comparison-card").hidden = !data.comparison.length;
showFigures();
if (data.checks.length) {
  const first = mostTelling();
  select(first);
  byId("list").scrollTop = rows.get(first).offsetTop - byId("list").offsetTop - byId("list").clientHeight / 2;
} else {
  drawMap(null);
}
if (data.comparison.length) drawComparison();
