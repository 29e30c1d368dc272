"use strict";

const byId = (id) => document.getElementById(id);
const pageName = Math.random().toString(36).slice(2);
const otherWays = "Press Ctrl+C in the station's terminal, or use the emergency stop.";
const shown = new Map();
const undrawn = new Map();

function changed(name, value) {
  const text = JSON.stringify(value);
  return shown.get(name) !== text && shown.set(name, text);
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showPairs(id, pairs, unit) {
  if (!changed(id, pairs)) return;
  byId(id).replaceChildren(...pairs.map(([label, text]) => {
    const pair = element("div", "");
    pair.append(element("dt", label), element("dd", text));
    if (unit) pair.lastChild.append(" ", element("small", unit));
    return pair;
  }));
}

function showBudget(budget) {
  if (!changed("budget", budget)) return;
  const table = element("table", "");
  if (budget) table.insertRow().append(...budget.headings.map((text) => element("th", text)));
  for (const row of budget?.rows ?? []) {
    table.insertRow().append(...row.map((cell) =>
      cell.tone ? element("td", cell.text, `toned ${cell.tone}`) : element("td", cell)));
  }
  byId("budget").replaceChildren(...(budget ? [table] : []));
}

// The server ends with the run, so the page keeps its own copy.
async function linkReport() {
  let answer;
  do answer = await fetch(`report?page=${pageName}`);
  while (answer.status === 204);
  if (!answer.ok) return;
  byId("report").href = URL.createObjectURL(await answer.blob());
  byId("report").hidden = false;
}

function showVerdict({ heading, tone, message }) {
  document.title = `${heading} · Phase-center station`;
  byId("verdict").className = `verdict ${tone}`;
  if (changed("heading", heading)) byId("heading").textContent = heading;
  byId("message").textContent = message;
}

function show(state) {
  showVerdict(state.verdict);
  byId("title").textContent = state.title;
  byId("dry-run").hidden = !state.dry_run;
  // A pattern has no rounds to show there.
  byId("in-space").hidden = !state.plots["from-above"];
  byId("in-plane").hidden = state.rolls;
  byId("stop").disabled = !state.running;
  byId("done").style.width = `${100 * (state.done ?? 0)}%`;
  showPairs("about", state.about);
  showPairs("offset", state.offset, "mm");
  byId("offset-note").textContent = state.offset_note;
  showBudget(state.budget);
  // Without it, the page still gives the report's path.
  if (state.report) linkReport().catch(() => {});
  if (changed("lines", state.lines)) {
    const lines = state.lines.map(([text, warning]) => element("li", text, warning ? "caveat" : ""));
    byId("lines").replaceChildren(...lines);
    byId("lines").scrollTop = byId("lines").scrollHeight;
  }
  for (const [name, plot] of Object.entries(state.plots)) {
    if (changed(name, plot)) undrawn.set(name, plot);
  }
  drawNext();
}

// One plot at a time, so that a click on Stop gets its turn in between.
function drawNext() {
  const [name, plot] = undrawn.entries().next().value ?? [];
  if (!plot || !window.Plotly) return;
  undrawn.delete(name);
  const place = byId(name).querySelector(".plot");
  if (plot.figure) draw(place, plot.figure);
  else Plotly.purge(place);
  byId(name).querySelector("figcaption").textContent = plot.note;
  setTimeout(drawNext);
}

async function follow() {
  for (let scans = "", ended = false; !ended; ) {
    try {
      const answer = await fetch(`state?page=${pageName}&scans=${scans}`, {
        signal: AbortSignal.timeout(10000),
      });
      const state = await answer.json();
      ({ scans, ended } = state);
      show(state);
    } catch {
      const message = `The station does not answer, and the table may still be moving. ${otherWays}`;
      showVerdict({ heading: "No contact", tone: "bad", message });
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
  }
}

byId("stop").addEventListener("click", async () => {
  const request = { method: "POST", signal: AbortSignal.timeout(5000) };
  const answer = await fetch("stop", request).catch(() => null);
  byId("trouble").textContent =
    answer?.status === 409 ? "No run is going." : `The station did not confirm the stop. ${otherWays}`;
  byId("trouble").hidden = Boolean(answer?.ok);
});
window.addEventListener("load", drawNext);
follow();
