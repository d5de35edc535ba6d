// The two charts over time. No text of a user's is given to the chart library.
"use strict";

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const MOST_POINTS = 80;

// The timeline's stretches, with the plays before each.
function stretchesOf({ timeline, gained }) {
  let start = 0;
  return timeline.map(([plays, reward, explored, until], place) => {
    const stretch = { start, plays, reward, explored, until, gained: gained[place] ?? 0 };
    start += plays;
    return stretch;
  });
}

// Short stretches would make a line of means leap, so they join their neighbours.
function steadied(stretches, total) {
  const least = Math.floor(total / MOST_POINTS);
  const joined = [];
  for (const stretch of stretches) {
    const last = joined.at(-1);
    if (last && (last.plays < least || total - stretch.start < least / 2)) {
      for (const sum of ["plays", "reward", "explored"]) last[sum] += stretch[sum];
      last.until = stretch.until;
    } else joined.push({ ...stretch });
  }
  return joined;
}

const datesOf = (stretches) => dateForm(stretches.at(-1).until - stretches[0].until);

// Round numbers of plays, each with its date.
function playsAxis(stretches, total, width) {
  const rough = total / Math.max(2, width / 130);
  const power = 10 ** Math.floor(Math.log10(Math.max(1, rough)));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const tickvals = Array.from({ length: Math.floor(total / step) + 1 }, (_, n) => n * step);
  const dateAt = (play) => datesOf(stretches)(stretches.find((s) => s.start + s.plays >= play).until);
  const ticktext = tickvals.map((play) => `${count(play)}<br>${dateAt(play).replace(/, (?=\d\d:)/, "<br>")}`);
  return { range: [-total / 100, total], showgrid: false, tickvals, ticktext, tickangle: 0, title: { text: "plays", standoff: 14 } };
}

function plot(id, stretches, traces, axes = {}) {
  const total = stretches.at(-1).start + stretches.at(-1).plays;
  const axis = { fixedrange: true, zeroline: false, gridcolor: colour("line"), automargin: true };
  Plotly.react(id, traces, {
    margin: { t: 8, r: 32, b: 30, l: 30 }, paper_bgcolor: "transparent", plot_bgcolor: "transparent",
    font: { color: colour("quiet"), family: "system-ui, sans-serif", size: 11 },
    showlegend: traces.length > 1, legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { ...axis, ...playsAxis(stretches, total, byId(id).clientWidth) },
    yaxis: { ...axis, tickmode: "auto", ticksuffix: " ", ...axes.yaxis },
    yaxis2: { ...axis, ...axes.yaxis2 },
  }, { displayModeBar: false, responsive: true });
}

function drawTotal({ status, gained }, stretches) {
  let sum = 0;
  const y = [0, ...stretches.map((stretch) => (sum += gained.length ? stretch.gained : stretch.reward))];
  const isProven = gained.length && status.gain.interval[0] >= 0;
  const tone = colour(!gained.length ? "commit" : isProven && sum > 0 ? "good" : "quiet");
  const what = gained.length ? (status.minimize ? "Saved" : "Reward gained") : status.minimize ? "Total" : "Reward earned";
  const about = (x) => x.toLocaleString("en", { maximumSignificantDigits: 2 });
  byId("total-title").textContent = `${what} so far: ${gained.length ? `about ${about(sum)}` : amount(sum)}`;
  byId("total-note").textContent = gained.length
    ? `Compared with playing only the set used before, and after the cost of learning. ${isProven ? "It is an estimate." : "It is not proven: luck or the hour may explain it."}` : "";
  plot("total", stretches, [{
    mode: "lines", fill: "tozeroy", x: [0, ...stretches.map((s) => s.start + s.plays)], y,
    line: { color: tone, width: 2 }, fillcolor: `${tone}22`,
    text: [stretches[0], ...stretches].map((stretch, n) => `${amount(y[n])} by ${datesOf(stretches)(stretch.until)}`),
    hoverinfo: "text",
  }]);
}

function drawRewards({ status, leads }, stretches) {
  const total = stretches.at(-1).start + stretches.at(-1).plays;
  const points = steadied(stretches, total);
  const x = points.map((point) => point.start + point.plays / 2);
  const y = points.map((point) => point.reward / point.plays);
  const changes = leads.slice(1).map((lead) => lead.rewards - status.imported).filter((play) => play > 0);
  const traces = [
    {
      name: "reward", mode: total > 200 ? "lines" : "lines+markers", x, y,
      line: { color: colour("commit"), width: 2 }, marker: { size: 4 },
      text: points.map((point, n) => `${amount(y[n])} on ${datesOf(stretches)(point.until)}`), hoverinfo: "text",
    },
    {
      name: "share of other sets", type: "bar", yaxis: "y2", x, width: points.map((point) => point.plays),
      y: points.map((point) => point.explored / point.plays),
      marker: { color: `${colour("explore")}33`, line: { width: 0 } }, hoverinfo: "skip",
    },
    {
      name: "new leader", mode: "markers", yaxis: "y2", x: changes, y: changes.map(() => 0), cliponaxis: false,
      marker: { symbol: "triangle-up", size: 9, color: colour("text") }, hoverinfo: "name",
    },
  ];
  plot("chart", stretches, traces, {
    yaxis: { overlaying: "y2" },
    yaxis2: {
      range: [0, 1], side: "right", showgrid: false, tickvals: [0.25, 0.5, 0.75, 1], tickformat: ".0%",
      tickfont: { color: colour("explore") },
    },
  });
}

function drawCharts(view) {
  const stretches = stretchesOf(view);
  byId("history").hidden = !stretches.length;
  if (!stretches.length) return;
  drawTotal(view, stretches);
  drawRewards(view, stretches);
}
