// Draws the dashboard from /data, or a report from the data inside it.
// Users' text only ever becomes text nodes, and none of it is given to the chart library.
"use strict";

const REFRESH_MS = 1000;
const SEGMENTS_SHOWN = 100;
const stored = document.getElementById("data");
const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const count = (n) => n.toLocaleString("en");
const amount = (x) => x.toLocaleString("en", { maximumSignificantDigits: 3 });
const signed = (x) => (x > 0 ? "+" : "") + amount(x);

function element(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.flat().filter(Boolean));
  return node;
}

const card = (title, ...children) => element("section", element("h2", title), ...children);
const quiet = (text) => element("p.quiet", text);
const row = (...cells) => element("tr", cells.map((cell) => element("td", cell)));
const table = (titles, rows) =>
  element("table", element("tr", titles.map((title) => element("th", title))), rows);

// Where rewards have no bounds, a set that has hardly been played has an interval without any.
const endless = ([low, high]) => high - low > 1e99;
const better = (status) => (status.minimize ? -1 : 1);

// Enough digits to tell an interval's ends apart.
function precise({ interval: [low, high] }, x) {
  if (endless([low, high])) return x.toLocaleString("en", { maximumSignificantDigits: 6 });
  const digits = Math.min(8, Math.max(0, 1 - Math.floor(Math.log10(high - low || 1))));
  return x.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}
const between = (of) =>
  endless(of.interval) ? "not known yet" : of.interval.map((end) => precise(of, end)).join(" to ");

function chips(view, ids) {
  const labels = new Map(view.items.map((item) => [item.id, item.label]));
  if (!ids.length) return element("span.chip", "no items");
  return element("span", ids.map((id) => element("span.chip", labels.get(id) || id)));
}

const played = (status) => status.rewards - status.imported;

function badge(status) {
  if (status.error) return element("span.badge.bad", "stopped");
  if (status.paused) return element("span.badge.quiet", "paused");
  if (status.horizon && played(status) >= status.horizon) return element("span.badge.good", "finished");
  return element(`span.badge.${status.phase}`, status.phase === "explore" ? "exploring" : "committed");
}

function heading({ status, constraint, item_count }) {
  const horizon = status.horizon ? ` of ${count(status.horizon)}` : "";
  const aim = status.minimize ? " · lower is better" : "";
  const bar = Object.assign(element("progress"), { max: status.horizon || 1, value: played(status) });
  return [
    element("div.title", element("h1", status.name), badge(status)),
    status.error && element("p.bad", status.error),
    quiet(`${count(item_count)} items, ${constraint} · ${status.strategy} with ${status.plugin}${aim}`),
    element("p", `${count(played(status))}${horizon} plays`),
    status.horizon && bar,
  ];
}

function leader(view) {
  const { best } = view.status;
  const title = view.status.context.length ? "Best for everyone" : "Best so far";
  if (!best || !view.status.rewards) return card(title, quiet("No rewards yet."));
  if (best.mean === null) return card(title, chips(view, best.items), quiet("Not played yet."));
  return card(
    title,
    chips(view, best.items),
    element("p.figure", precise(best, best.mean)),
    quiet(`a play; 95% interval ${between(best)}, from ${count(best.plays)} plays`),
  );
}

function gain(view) {
  const { incumbent, gain } = view.status;
  const title = "Gain over the set used before";
  if (!incumbent) return card(title, quiet("Name that set with --incumbent to measure this."));
  if (!gain) return card(title, chips(view, incumbent.items), quiet("Not measured yet."));
  const [low, high] = gain.interval;
  const [mood, verdict] = low > 0 ? [".good", "better"] : high < 0 ? [".bad", "worse"] : ["", "no clear difference"];
  return card(
    title,
    chips(view, incumbent.items),
    element(`p.figure${mood}`, (gain.mean > 0 ? "+" : "") + precise(gain, gain.mean)),
    quiet(`${view.status.minimize ? "saved " : ""}a play, ${verdict}; 95% interval ${between(gain)}`),
  );
}

function playing(view) {
  const { playing, phase } = view.status;
  if (!playing) return card("Playing now", quiet("No decision yet."));
  const why = phase === "explore" ? "Trying sets out, to learn from them." : "Playing the best known set.";
  return card("Playing now", chips(view, playing), quiet(why));
}

function items(view) {
  const leads = new Set(view.status.best?.items);
  const good = (item) => better(view.status) * (item.contribution ?? 0);
  const most = Math.max(...view.items.map(good)) || 1;
  const rows = view.items.toSorted((a, b) => good(b) - good(a)).map((item) => {
    const { id, label, cost, state, contribution } = item;
    const bar = element("div.bar");
    bar.style.width = `${(100 * Math.max(0, good(item))) / most}%`;
    const name = (label || id) + (state === "active" ? "" : ` (${state})`);
    const known = contribution !== null;
    const line = row(name, amount(cost), known ? signed(contribution) : "–", known && bar,
      known && cost ? amount(contribution / cost) : "–");
    line.classList.toggle("leads", leads.has(id));
    return line;
  });
  const shown = view.item_count > rows.length ? ` These are ${rows.length} of ${count(view.item_count)}.` : "";
  return card(
    "What each item adds",
    element("div.items", table(["item", "cost", "adds", "", "per cost"], rows)),
    quiet(`Estimates; the best set's items are in bold.${shown}`),
  );
}

function runnersUp(view) {
  const rivals = view.status.runners_up.filter((rival) => rival.mean !== null);
  const rows = rivals.map((rival) => row(chips(view, rival.items), between(rival), count(rival.plays)));
  return card("Runners-up", rows.length ? table(["set", "95% interval", "plays"], rows) : quiet("None yet."));
}

function segments(view) {
  const { segments, context, warning } = view.status;
  if (!context.length) return null;
  const rows = segments.slice(0, SEGMENTS_SHOWN).map(({ context: values, rewards, best }) =>
    row(...context.map((field) => values[field] || "(none)"), best ? chips(view, best.items) : "–",
      best?.mean == null ? "–" : precise(best, best.mean), count(rewards)));
  return card(
    "Best for each segment",
    warning && element("p.bad", warning),
    rows.length ? element("div.long", table([...context, "best set", "averages", "rewards"], rows)) : quiet("None yet."),
    segments.length > rows.length && quiet(`These are the ${rows.length} largest of ${count(segments.length)}.`),
  );
}

function features({ status }) {
  const shares = Object.entries(status.features).sort((a, b) => b[1] - a[1]);
  const rows = shares.map(([name, share]) => row(name, `${Math.round(100 * share)}%`));
  return rows.length && card("What each feature explains", table(["feature", "of the differences between items"], rows));
}

function delivery({ status, late, rejected }) {
  const figures = { counted: status.rewards, imported: status.imported, late, "messages rejected": rejected };
  return card("Rewards", element("table", Object.entries(figures).map(([what, n]) => row(what, count(n)))));
}

function changes({ changes, status }) {
  const events = [
    ...changes.map(({ rewards, text, at }) => [rewards, text, new Date(1000 * at).toLocaleDateString()]),
    ...status.drifts.map((rewards) => [rewards, "a drift put another set ahead", ""]),
  ].sort((a, b) => b[0] - a[0]);
  const rows = events.map(([rewards, text, day]) => row(text, count(rewards), day));
  return card("Changes", rows.length ? table(["what", "at reward", "on"], rows) : quiet("None."));
}

// The newest stretch may be a few plays long, and would make the line leap.
function steadied(timeline) {
  const [before, last] = timeline.slice(-2);
  if (!last || 2 * last[0] >= before[0]) return timeline;
  return [...timeline.slice(0, -2), before.map((sum, place) => sum + last[place])];
}

function chart(view) {
  const { status } = view;
  const timeline = steadied(view.timeline);
  byId("history").hidden = !timeline.length;
  if (!timeline.length) return;
  let total = 0;
  const x = timeline.map(([plays]) => (total += plays) - plays / 2);
  const traces = [
    {
      name: "exploring", type: "bar", yaxis: "y2", x,
      y: timeline.map(([plays, , explored]) => explored / plays), width: timeline.map(([plays]) => plays),
      marker: { color: "rgba(230, 150, 50, 0.25)", line: { width: 0 } }, hoverinfo: "skip",
    },
    {
      name: "reward", mode: timeline.length > 20 ? "lines" : "lines+markers", x,
      y: timeline.map(([plays, reward]) => reward / plays), line: { color: colour("commit"), width: 2 },
      hovertemplate: "%{y:.4g} at play %{x:,.0f}<extra></extra>",
    },
  ];
  if (status.gain) {
    const { mean } = status.incumbent;
    const line = { color: colour("quiet"), dash: "dash", width: 1.5 };
    traces.push({ name: "set used before", mode: "lines", x: [0, total], y: [mean, mean], line });
  }
  const axis = { fixedrange: true, zeroline: false, gridcolor: colour("line"), automargin: true };
  Plotly.react("chart", traces, {
    margin: { t: 4, r: 8, b: 30, l: 30 }, paper_bgcolor: "transparent", plot_bgcolor: "transparent",
    font: { color: colour("quiet"), family: "system-ui, sans-serif" },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { ...axis, range: [0, total], showgrid: false, title: { text: "plays" } },
    yaxis: { ...axis, overlaying: "y2", tickmode: "auto", ticksuffix: " " }, yaxis2: { ...axis, range: [0, 1], visible: false },
  }, { displayModeBar: false, responsive: true });
}

function list(views) {
  const rows = views.map((view) => {
    const { name, best } = view.status;
    const link = Object.assign(element("a", name), { href: `#${encodeURIComponent(name)}` });
    return row(link, badge(view.status), view.status.plugin ? count(played(view.status)) : "–", best?.mean == null ? "–" : amount(best.mean));
  });
  const content = rows.length ? table(["name", "phase", "plays", "best averages"], rows) : quiet("None yet.");
  byId("list").replaceChildren(element("h2", "Campaigns"), content);
}

function draw(views) {
  const [view] = views.length === 1 ? views : [];
  byId("list").hidden = Boolean(view);
  byId("campaign").hidden = !view;
  if (!view) return list(views);
  if (!view.status.plugin) {
    // It is damaged, and only its name and the cause are known.
    byId("history").hidden = true;
    byId("details").replaceChildren();
    return byId("summary").replaceChildren(element("div", heading(view).slice(0, 2)));
  }
  const cards = element("div.columns", playing(view), leader(view), gain(view));
  byId("summary").replaceChildren(element("div", heading(view), cards, segments(view)));
  const left = element("div", items(view), changes(view));
  const right = element("div", runnersUp(view), features(view), delivery(view));
  byId("details").replaceChildren(element("div.columns.top", left, right));
  chart(view);
}

let drawn = "";

async function refresh() {
  const name = decodeURIComponent(location.hash.slice(1));
  if (stored) return draw(JSON.parse(stored.textContent).filter((view) => !name || view.status.name === name));
  try {
    const response = await fetch(name ? `data?name=${encodeURIComponent(name)}` : "data");
    if (!response.ok) throw new Error(response.statusText);
    const text = await response.text();
    if (text !== drawn) draw(JSON.parse((drawn = text)));
    Object.assign(byId("pulse"), { textContent: "live", className: "" });
  } catch (error) {
    Object.assign(byId("pulse"), { textContent: `not live: ${error.message}`, className: "bad" });
  }
}

async function follow() {
  if (!document.hidden) await refresh();
  setTimeout(follow, REFRESH_MS);
}

addEventListener("hashchange", refresh);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => { drawn = ""; refresh(); });
if (stored) refresh();
else follow();
