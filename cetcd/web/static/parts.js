// Elements and numbers, as all of the page shows them. Users' text only ever becomes text nodes.
"use strict";

const byId = (id) => document.getElementById(id);

function element(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.flat().filter(Boolean));
  return node;
}

const card = (title, ...children) => element("section", element("h2", title), ...children);
const quiet = (...text) => element("p.quiet", ...text);
const row = (...cells) => element("tr", cells.map((cell) => element("td", cell)));
const table = (titles, rows) =>
  element("table", element("tr", titles.map((title) => element("th", title))), rows);

function chips(view, ids) {
  const labels = new Map(view.items.map((item) => [item.id, item.label]));
  if (!ids.length) return element("span.chip", "no items");
  return element("span", ids.map((id) => element("span.chip", labels.get(id) || id)));
}

const count = (n) => n.toLocaleString("en");
const amount = (x) =>
  x.toLocaleString("en", Math.abs(x) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const percent = (x) =>
  x.toLocaleString("en", Math.abs(x) >= 10 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 2 }) + "%";
const signed = (x, form = amount) => (x > 0 ? "+" : "") + form(x);
const chance = (p) => (p === null ? "–" : p > 0.99 ? ">99%" : p < 0.01 ? "<1%" : `${Math.round(100 * p)}%`);

const played = (status) => status.rewards - status.imported;
const better = (status) => (status.minimize ? -1 : 1);

// An interval says nothing while it covers most of the rewards' range, or lacks an end.
const isVague = (view, [low, high]) => high - low > Math.min(view.span / 2, 1e99);

// A form with enough digits to tell an interval's ends apart.
function digitsFor(view, interval) {
  const width = interval[1] - interval[0];
  if (!width || isVague(view, interval)) return amount;
  const digits = Math.min(8, Math.max(0, 1 - Math.floor(Math.log10(width))));
  return (x) => x.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" });
}

const between = (view, interval, form = digitsFor(view, interval)) =>
  isVague(view, interval) ? "no interval yet" : interval.map(form).join(" to ");
const meanOf = (view, estimate) =>
  estimate?.mean == null ? "–" : digitsFor(view, estimate.interval)(estimate.mean);

// One form for a column: that of one of its narrower intervals.
function columnForm(view, intervals) {
  const known = intervals.filter((each) => !isVague(view, each)).sort(([a, b], [c, d]) => b - a - (d - c));
  return known.length ? digitsFor(view, known[(known.length - 1) >> 2]) : amount;
}

// For a column of them: a function that draws a mean as a dot on its interval, all to one scale.
function whiskers(view, pairs, ...landmarks) {
  // One that is far wider than the others runs off the scale, and does not squash them.
  const widths = pairs.map(([, [low, high]]) => high - low).sort((a, b) => a - b);
  const isWide = (interval) => isVague(view, interval) || interval[1] - interval[0] > 3 * widths[widths.length >> 1];
  const ends = pairs.flatMap(([mean, interval]) => (isWide(interval) ? [mean] : interval));
  const [low, high] = [Math.min(...ends, ...landmarks), Math.max(...ends, ...landmarks)];
  const at = (x) => (100 * (Math.min(high, Math.max(low, x)) - low)) / (high - low || 1);
  const placed = (spec, from, to = from) => {
    const part = element(spec);
    Object.assign(part.style, { left: `${at(from)}%`, width: `${at(to) - at(from)}%` });
    return part;
  };
  return (mean, interval) =>
    element("div.whisker", landmarks.map((x) => placed("i.mark", x)), placed("i.reach", ...interval), placed("i.dot", mean));
}

// A form for the moments of a campaign that lasted so many seconds.
function dateForm(seconds) {
  const [day, clock] = [{ month: "short", day: "numeric" }, { hour: "2-digit", minute: "2-digit", hourCycle: "h23" }];
  const days = seconds / 86400;
  const parts = days > 200 ? { ...day, year: "numeric" } : days > 5 ? day : { ...day, ...clock };
  if (seconds < 600) parts.second = "2-digit";
  return (at) => new Date(1000 * at).toLocaleString("en", parts);
}
