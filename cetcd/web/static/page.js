// Draws the dashboard from /data, or a report from the data inside it: the answer, then the
// charts, then the detail.
"use strict";

const REFRESH_MS = 1000;
const SEGMENTS_SHOWN = 100;
const ROWS_SHOWN = 8;
const BADGES = { open: ["explore", "searching"], close: ["commit", "comparing"], settled: ["good", "settled"] };
const stored = byId("data");
const unfolded = new Set();

function badge(status) {
  if (status.error) return element("span.badge.bad", "stopped");
  if (status.paused) return element("span.badge.quiet", "paused");
  const over = played(status) >= status.horizon ? "finished" : "committed";
  const [tone, word] = BADGES[status.outlook] ?? ["good", over];
  return element(`span.badge.${tone}`, word);
}

function heading({ status, constraint, item_count }) {
  const horizon = status.horizon ? ` of ${count(status.horizon)}` : "";
  const facts = [
    `${count(played(status))}${horizon} plays`, `${count(item_count)} items, ${constraint}`,
    `${status.strategy} with ${status.plugin}`, status.minimize && "lower is better",
  ];
  const bar = Object.assign(element("progress"), { max: status.horizon || 1, value: played(status) });
  return [
    element("div.title", element("h1", status.name), badge(status)),
    status.error && element("p.bad", status.error),
    element("p.answer", status.answer),
    status.warning && element("p.bad", `Warning: ${status.warning}.`),
    quiet(facts.filter(Boolean).join(" · ")),
    status.horizon && bar,
  ];
}

const ADJUSTMENTS = { level: "adjusted for the level", segments: "adjusted to all segments" };

function leader(view) {
  const { best, context, rewards, runners_up } = view.status;
  const title = context.length ? "Best set for everyone" : "Best set";
  if (!best || !rewards) return card(title, quiet("No rewards yet."));
  const cost = view.cost !== null && quiet(`It costs ${count(view.cost)}.`);
  if (best.mean === null) return card(title, chips(view, best.items), quiet("Not played yet."), cost);
  return card(
    title,
    element("p", element("span.figure", meanOf(view, best)), element("span.quiet", " a play")),
    quiet(!isVague(view, best.interval) && `95% interval ${between(view, best.interval)}. `,
      best.plays ? `Played ${best.plays === 1 ? "once" : `${count(best.plays)} times`}.` : "Not played yet.",
      best.failed > 0 && ` It failed in ${count(best.failed)} more.`),
    best.adjusted_for && quiet(`This is an estimate, ${ADJUSTMENTS[best.adjusted_for]}.`,
      best.plays > 0 && ` Its plays averaged ${digitsFor(view, best.interval)(best.raw_mean)}.`),
    element("p", chips(view, best.items)),
    cost,
    best.chance !== null && quiet(`Its chance of beating all the runners-up is ${chance(best.chance)}.`),
  );
}

// In percent, unless the set used before earns nothing.
const gainForm = ({ mean, percent: whole }) => (x) => (whole ? signed((x * whole) / mean, percent) : signed(x));
const gainTone = ({ interval: [low, high] }) => (low > 0 ? "good" : high < 0 ? "bad" : "unsure");

function gain(view) {
  const { incumbent, gain, minimize, context } = view.status;
  const whose = context.length ? " of the segments' best sets" : "";
  const title = `${minimize ? "Saving" : "Gain"}${whose} over the set used before`;
  if (!incumbent) return card(title, quiet("Name that set with --incumbent to measure this."));
  const before = quiet("The set used before: ", chips(view, incumbent.items));
  if (!gain) return card(title, quiet("Not measured yet."), before);
  const [[low, high], form] = [gain.interval, gainForm(gain)];
  if (!low && !high) return card(title, element("p.figure", "None"), quiet("That set is still the best."));
  const verdict = { good: "Better", bad: "Worse", unsure: "No clear difference" }[gainTone(gain)];
  const bounds = high < view.span && low > -view.span ? `95% interval ${form(low)} to ${form(high)}`
    : low > 0 ? `by at least ${form(low)}` : "too few plays to say";
  const units = `${gain.percent ? ` or ${signed(gain.mean)}` : ""} a play`;
  return card(
    title,
    element("p", element(`span.figure.${gainTone(gain)}`, form(gain.mean)), element("span.quiet", units)),
    quiet(`${verdict}: ${bounds}.`),
    before,
  );
}

// A long table shows its first rows, until the reader asks for the rest.
function folded(name, titles, rows, first = ROWS_SHOWN) {
  const isOpen = unfolded.has(name) || rows.length <= first + 2;
  const button = element("button", `Show all ${count(rows.length)}`);
  const whole = element(`div.${name}`, table(titles, isOpen ? rows : rows.slice(0, first)), !isOpen && button);
  button.onclick = () => {
    unfolded.add(name);
    whole.replaceWith(folded(name, titles, rows));
  };
  return whole;
}

function rivals(view) {
  const { best, runners_up, incumbent, rewards } = view.status;
  const isIncumbent = (set) => JSON.stringify(set.items) === JSON.stringify(incumbent?.items);
  const listed = [best, ...runners_up].filter(Boolean);
  const sets = [...listed, !listed.some(isIncumbent) && incumbent].filter((set) => set && set.mean !== null);
  if (!rewards || sets.length < 2) return null;
  const whisker = whiskers(view, sets.map((set) => [set.mean, set.interval]));
  const form = columnForm(view, sets.map((set) => set.interval));
  const rows = sets.map((set) => {
    const note = isIncumbent(set) && element("span.quiet", " used before");
    const mean = [form(set.mean), set.adjusted_for && "*", element("div.quiet", between(view, set.interval, form))];
    const line = row([chips(view, set.items), note], mean, whisker(set.mean, set.interval), count(set.plays),
      chance(runners_up.length ? set.chance : null));
    line.classList.toggle("leads", set === best);
    return line;
  });
  const adjusted = sets.find((set) => set.adjusted_for)?.adjusted_for;
  const lucky = runners_up.some((set) => set.mean !== null && better(view.status) * (set.mean - best.mean) > 0);
  return card(
    "The best set and the runners-up",
    element("div.rivals", table(["set", "averages", "", "plays", "chance"], rows)),
    quiet("Each with its 95% interval. The chance is that of being the best of those that have one.",
      adjusted && ` A * marks an estimate, ${ADJUSTMENTS[adjusted]}.`,
      lucky && " A better average can be luck, where plays are few."),
  );
}

function items(view) {
  const { best, contributions, contribution_intervals: intervals } = view.status;
  const leads = new Set(best?.items);
  const adds = new Map(Object.entries(contributions));
  const good = ({ id }) => (adds.has(id) ? better(view.status) * adds.get(id) : -Number.MAX_VALUE);
  const known = view.items.filter(({ id }) => adds.has(id));
  const whisker = whiskers(view, known.map(({ id }) => [adds.get(id), intervals[id]]), 0);
  const form = columnForm(view, known.map(({ id }) => intervals[id]));
  const costs = view.cost !== null;
  const ordered = view.items.toSorted((a, b) => leads.has(b.id) - leads.has(a.id) || good(b) - good(a));
  const rows = ordered.map(({ id, label, cost, state }) => {
    const name = (label || id) + (state === "active" ? "" : ` (${state})`);
    const mean = adds.has(id)
      ? [signed(adds.get(id), form), element("div.quiet", between(view, intervals[id], form))] : "–";
    const line = row(name, mean, adds.has(id) && whisker(adds.get(id), intervals[id]), ...(costs ? [count(cost)] : []));
    line.classList.toggle("leads", leads.has(id));
    return line;
  });
  const some = view.item_count > rows.length && ` These are ${rows.length} of ${count(view.item_count)}.`;
  return card(
    "What each item adds",
    folded("items", ["item", "adds", "", ...(costs ? ["cost"] : [])], rows, Math.max(ROWS_SHOWN, leads.size + 3)),
    quiet("The best set's items come first, in bold. Each is an estimate, with its 95% interval.", some),
  );
}

function segments(view) {
  const { segments, context } = view.status;
  if (!context.length) return null;
  const rows = segments.slice(0, SEGMENTS_SHOWN).map(({ context: values, rewards, best }) => {
    const name = context.map((field) => values[field] || "(none)").join(", ");
    return row(name, best ? chips(view, best.items) : "–", meanOf(view, best), count(rewards));
  });
  return card(
    "Best for each segment",
    rows.length ? folded("segments", [context.join(", "), "best set", "averages", "rewards"], rows) : quiet("None yet."),
    segments.length > rows.length && quiet(`These are the ${rows.length} largest of ${count(segments.length)}.`),
  );
}

function features({ status }) {
  const shares = Object.entries(status.features).sort((a, b) => b[1] - a[1]);
  const rows = shares.map(([name, share]) => row(name, `${Math.round(100 * share)}%`));
  return rows.length && card("What each feature explains", table(["feature", "of the differences between items"], rows));
}

function changes(view) {
  const { changes, leads, status } = view;
  const events = [
    ...leads.map(({ rewards, items, at }) => [rewards, [chips(view, items), " took the lead"], at]),
    ...changes.map(({ rewards, text, at }) => [rewards, text, at]),
    ...status.drifts.map((rewards) => [rewards, "The rewards changed", null]),
  ].reverse().sort((a, b) => b[0] - a[0]);
  const times = events.map(([, , at]) => at).filter(Boolean);
  const date = dateForm(Math.max(...times) - Math.min(...times));
  const rows = events.map(([rewards, what, at]) => row(what, [count(rewards), at && element("div.quiet", date(at))]));
  return card("Changes", rows.length ? folded("changes", ["what", "at reward"], rows, 4) : quiet("None."));
}

function traffic(view) {
  const { status, late, rejected } = view;
  const figures = { counted: status.rewards, imported: status.imported, late, "messages rejected": rejected };
  return card(
    "Rewards",
    element("table", Object.entries(figures).map(([what, n]) => row(what, count(n)))),
    status.playing && quiet("Published now: ", chips(view, status.playing)),
  );
}

function list(views) {
  const rows = views.map((view) => {
    const { name, best, gain, plugin, rewards } = view.status;
    const link = Object.assign(element("a", name), { href: `#${encodeURIComponent(name)}` });
    const gained = gain ? element(`span.${gainTone(gain)}`, gainForm(gain)(gain.mean)) : "–";
    const plays = plugin && element("div.quiet", `${count(played(view.status))} plays`);
    return row([link, " ", badge(view.status), plays], best && rewards ? chips(view, best.items) : "–", meanOf(view, best), gained);
  });
  const content = rows.length ? table(["name", "best set", "averages", "gain"], rows) : quiet("None yet.");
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
  const cards = element("div.columns.lead", leader(view), gain(view));
  byId("summary").replaceChildren(element("div", heading(view), cards, segments(view)));
  const others = element("div", changes(view), features(view), traffic(view));
  byId("details").replaceChildren(element("div", rivals(view), element("div.columns.wide", element("div", items(view)), others)));
  drawCharts(view);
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
