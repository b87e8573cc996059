"use strict";
// The network with its areas, and one check's path beside the IGP's.

const AREA_COLOURS = ["#2aa198", "#d33682", "#859900", "#6c71c4", "#b58900", "#268bd2", "#cb4b16"];
const BACKBONE_COLOUR = "#7d8a9b";
const MOST_LABELS = 60;
const MOST_AREAS_NAMED = 8;

const { routers, links } = data.network;
const places = new Map(routers.map((router, number) => [router.name, data.places[number]]));
const areas = [...new Set(links.map((link) => link.area))].sort((a, b) => a - b);
const routerAreas = new Map(routers.map((router) => [router.name, new Set()]));
for (const link of links) for (const end of link.ends) routerAreas.get(end).add(link.area);

function areaColour(area) {
  return area ? AREA_COLOURS[areas.filter(Boolean).indexOf(area) % AREA_COLOURS.length] : BACKBONE_COLOUR;
}

function points(names) {
  return { x: names.map((name) => places.get(name)[0]), y: names.map((name) => places.get(name)[1]) };
}

function middles(pairs) {
  const middle = (side) => pairs.map(([a, b]) => (places.get(a)[side] + places.get(b)[side]) / 2);
  return { x: middle(0), y: middle(1) };
}

// One trace for many links, with a gap after each, draws far faster than one each.
function lines(pairs, line, more = {}) {
  const along = (side) => pairs.flatMap(([a, b]) => [places.get(a)[side], places.get(b)[side], null]);
  return { x: along(0), y: along(1), mode: "lines", line, hoverinfo: "skip", showlegend: false, ...more };
}

function areaTraces() {
  const crowded = routers.length > MOST_LABELS;
  const named = areas.length > 1 && areas.length <= MOST_AREAS_NAMED;
  return areas.flatMap((area) => {
    const pairs = links.filter((link) => link.area === area).map((link) => link.ends);
    const color = areaColour(area);
    const name = area ? `area ${area}` : "backbone";
    const halo = lines(pairs, { color, width: crowded ? 9 : 22 }, { opacity: 0.11 });
    const wires = lines(pairs, { color, width: crowded ? 0.6 : 1.3 }, { opacity: 0.65, name, showlegend: named });
    return areas.length > 1 ? [halo, wires] : [wires];
  });
}

function linkTraces(down) {
  const both = (pair, format) => (pair[0] === pair[1] ? format(pair[0]) : pair.map(format).join(" / "));
  const hovertext = links.map(
    (link) =>
      `${link.ends.map(escaped).join(" – ")}, area ${link.area}<br>` +
      `${data.is_live ? "" : "in the file: "}${both(link.delays_us, promised)}, cost ${both(link.costs, String)}`,
  );
  const cut = links.filter((_, number) => down.includes(number)).map((link) => link.ends);
  const cross = { symbol: "x", size: 14, color: colour("violated"), line: { color: "white", width: 1 } };
  return [
    { ...middles(links.map((link) => link.ends)), mode: "markers", marker: { opacity: 0 }, hovertext, showlegend: false },
    { ...middles(cut), mode: "markers", marker: cross, name: "link down", hoverinfo: "skip" },
  ];
}

function pathTraces(check) {
  const named = (name, route) => ({
    name: route?.hops.length ? `${name}: ${promised(route.predicted_delay_us)}, cost ${route.cost}` : name,
    showlegend: true,
    legendrank: 1,
  });
  const idle = check.protection?.idle;
  const [active, other] = check.protection?.standby_is_active ? ["pace6, on its standby", "first list"] : ["pace6", "standby"];
  return [
    lines(check.igp?.hops ?? [], { color: colour("igp"), width: 10 }, { opacity: 0.55, ...named("IGP", check.igp) }),
    lines(check.hops, { color: colour("pace6"), width: 4 }, named(active, check)),
    ...(idle ? [lines(idle.hops, { color: colour("pace6"), width: 2.5, dash: "dash" }, named(other, idle))] : []),
  ];
}

function routerTraces(check) {
  const stops = check ? [check.source, ...check.segments.map((segment) => segment.to)] : [];
  if (stops.length === 1) stops.push(check.destination);
  const onPath = new Set([...stops, ...(check?.hops ?? []).flat(), ...(check?.igp?.hops ?? []).flat(), ...(check?.protection?.idle?.hops ?? []).flat()]);
  const names = routers.map((router) => router.name);
  const crowded = names.length > MOST_LABELS;
  const labelled = (name) => !crowded || (onPath.has(name) && onPath.size <= MOST_LABELS / 4);
  const marks = stops.map((_, at) => (at === 0 ? "S" : at === stops.length - 1 ? "D" : String(at)));
  const attached = (name) => [...routerAreas.get(name)];
  const all = {
    ...points(names),
    mode: "markers+text",
    // Plotly removes an empty label for good, so a hidden one is a space.
    text: names.map((name) => (labelled(name) && !stops.includes(name) ? escaped(name) : " ")),
    textposition: "top center",
    textfont: { size: 11, color: names.map((name) => colour(onPath.has(name) ? "ink" : "muted")) },
    hovertext: names.map((name) => `${escaped(name)}<br>area ${attached(name).join(", ")}`),
    marker: {
      size: crowded ? 6 : 11,
      opacity: 1,
      symbol: names.map((name) => (attached(name).length > 1 ? "square" : "circle")),
      color: names.map((name) => areaColour(attached(name).length === 1 ? attached(name)[0] : 0)),
      line: { color: "white", width: 1 },
    },
  };
  const circle = { size: 22, color: colour("pace6"), line: { color: "white", width: 2 } };
  const waypoints = { ...points(stops), mode: "markers+text", marker: circle, hoverinfo: "skip" };
  return [
    all,
    { ...waypoints, text: stops.map(escaped), textposition: "top center", textfont: { size: 13, weight: 700, color: colour("ink"), shadow: "auto" } },
    { ...waypoints, text: marks, textfont: { size: 12, weight: 700, color: "white" } },
  ].map((trace) => ({ ...trace, showlegend: false, cliponaxis: false }));
}

function drawMap(check) {
  const last = data.changes.findLast((change) => change.step < check?.step);
  const traces = [
    ...areaTraces(),
    ...(check ? pathTraces(check) : []),
    ...linkTraces(last?.down_links ?? []),
    ...routerTraces(check),
  ];
  draw("map", traces, {
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: "x" },
    margin: { l: 24, r: 24, t: 14, b: 10 },
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top" },
    uirevision: "keep the zoom",
  });
}
