// The floor's page: its spools, printers and waste, and what draws it all.
import { act, ask, button, byId, call, day, grams, guarded, make, newKey, number, page, spoolName } from "./common.js";
import { endedCard, lingering, questionCard, runningCard } from "./jobs.js";
import { begin, upload } from "./next_job.js";

function reel(filament, spool) {
  const change = async () => {
    const shown = String(Math.round(spool.grams));
    const [weight, location, choice] = await ask(spoolName(spool.id, spool.name),
      { "Grams of filament, without the spool": shown, "Where: a printer's name, or a shelf": spool.location }, ["Save", "Discard"]);
    if (choice) await act(`spools/${spool.id}`, {
      grams: weight === shown ? null : number(weight), location: location === spool.location ? null : location, discard: choice === "Discard" });
  };
  // The wound area is in proportion to the grams.
  const share = Math.min(1, spool.grams / Math.max(...filament.sizes));
  const outer = Math.sqrt(36 + share * (400 - 36));
  const wound = make("circle", { r: (outer + 6) / 2, "stroke-width": outer - 6 });
  wound.style.stroke = filament.colour || "#0072b2";
  return make("button", { class: "reel", onclick: change },
    make("svg", { viewBox: "-22 -22 44 44" }, make("circle", { r: 13, "stroke-width": 16 }), wound),
    grams(spool.grams),
    make("small", {}, `${spool.id}${spool.job ? ", printing" : spool.state === "sealed" ? ", sealed" : ""}`),
    make("small", {}, spool.location));
}

const REASONS = { "too-few-jobs": "too few jobs yet", "nothing-to-gain": "nothing to gain",
                  "no-clear-gain": "no clear gain from training", "clear-gain": "a clear gain on later jobs" };

function filamentCard(filament) {
  const { name, since, reason, is_learning: isLearning, trouble } = filament.policy;
  const open = filament.spools.filter((spool) => spool.state === "open");
  const add = async () => {
    const typed = await ask(`A spool of ${filament.name}`, { "Grams of filament": filament.sizes[0], Where: "" }, ["Sealed", "Open"]);
    if (typed.length) await act("spools", { key: newKey(), filament: filament.name, grams: number(typed[0]), location: typed[1], open: typed[2] === "Open" });
  };
  return make("div", {},
    make("h3", {}, `${filament.name}: ${open.length} of ${filament.places} places`),
    make("small", {}, `Policy: ${name} since ${day(since)} (${REASONS[reason]}).`,
      isLearning && " Learning now.", trouble && ` The last training failed: ${trouble}`),
    make("div", { class: "reels" },
      ...[...open, ...filament.spools.filter((spool) => !open.includes(spool))].map((spool) => reel(filament, spool)),
      !page.state.spoolman && make("button", { class: "reel", onclick: add }, "+ Add")));
}

function printerCard({ id, name, slots, spools }) {
  const change = async () => {
    const [newName, count, saved] = await ask(name, { Name: name, "Spools that it holds at once": slots ?? "" });
    if (saved) await act(`printers/${id}`, { name: newName, slots: count.trim() ? number(count) : null });
  };
  return make("button", { class: "printer", onclick: change }, name,
    make("small", {}, spools.length ? `spool ${spools.join(", ")}` : "spool unknown"));
}

async function addPrinter() {
  const [name] = await ask("A printer", { Name: "" });
  if (name) await act("printers", { name });
}

function wasteChart(days) {
  if (!days.length) return [make("small", {}, "No job has been started yet.")];
  const first = days[0].time, span = days.at(-1).time + 86400 - first;
  const total = (key) => days.reduce((sum, one) => sum + one[key], 0);
  const top = Math.max(1, total("waste"), total("best_fit_waste"));
  const line = (key, attributes) => {
    let sum = 0;
    const points = days.map((one) => `${(300 * (one.time + 86400 - first)) / span},${100 - (95 * (sum += one[key])) / top}`);
    return make("polyline", { points: `0,100 ${points.join(" ")}`, ...attributes });
  };
  return [
    make("p", {}, `${grams(total("waste"))} thrown away.`),
    make("small", {}, `Dashed: an estimate of what best-fit would have wasted on the same jobs, ${grams(total("best_fit_waste"))}.`),
    make("svg", { class: "chart", viewBox: "0 0 300 116", role: "img", "aria-label": "Waste over time" },
      line("best_fit_waste", { class: "estimate" }), line("waste", {}),
      make("text", { x: 0, y: 113 }, day(first + 43200)),
      make("text", { x: 300, y: 113, "text-anchor": "end" }, day(days.at(-1).time + 43200))),
  ];
}

function spoolmanText(link) {
  if (link?.trouble) return `Spoolman is in trouble, so weights may be old. ${link.unsent} changes wait to be sent. (${link.trouble})`;
  return link?.refused ? `Spoolman refused ${link.refused}` : "";
}

// How many tens of ended jobs are shown.
let endedPages = 1;
async function endedJobs() {
  const jobs = [];
  for (let i = 0; i < endedPages && jobs.length === 10 * i; i++)
    jobs.push(...(await call(i ? `jobs?before=${jobs.at(-1).id}` : "jobs")).jobs);
  return jobs;
}

// Drawing a part anew would take a button from under a finger, or close an open list.
const drawn = {};
function draw(id, shown, nodes, empty) {
  if (drawn[id] === (drawn[id] = JSON.stringify(shown))) return;
  const opened = [...byId(id).querySelectorAll("details[open]")].map((node) => node.id);
  const made = nodes().filter(Boolean);
  byId(id).replaceChildren(...(made.length || !empty ? made : [make("small", {}, empty)]));
  for (const node of made) node.toggleAttribute("open", opened.includes(node.id));
}

// Answers may overtake each other.
let asked = 0, answered = 0;
page.refresh = async () => {
  const turn = ++asked;
  const [state, ended] = await call("state").then(async (state) => [state, await endedJobs()])
    .catch((error) => ((byId("notice").textContent = error.message), []));
  if (!state || turn < answered) return;
  answered = turn;
  page.state = state;
  byId("notice").textContent = spoolmanText(state.spoolman);
  const names = state.filaments.map(({ name }) => name);
  const spools = state.filaments.map((filament) => filament.spools.map(({ id, grams }) => [id, grams]));
  const running = [...new Map([...lingering, ...state.running.map((job) => [job.id, job])]).values()].sort((one, other) => one.id - other.id);
  draw("filament", names, () => names.map((name) => make("option", { value: name }, name)));
  draw("questions", [state.questions, spools], () => state.questions.map(questionCard));
  draw("running", running, () => running.map(runningCard), "Nothing.");
  draw("printer-names", state.printers, () => state.printers.map(({ name }) => make("option", { value: name })));
  draw("printers", state.printers, () => [...state.printers.map(printerCard), make("button", { class: "printer", onclick: addPrinter }, "+ Add")]);
  draw("spools", state.filaments, () => state.filaments.map(filamentCard));
  draw("ended", [ended, spools], () => [...ended.map(endedCard), ended.length === 10 * endedPages && button("Earlier", () => endedPages++)], "None yet.");
  draw("waste", state.days, () => wasteChart(state.days));
  byId("undo").disabled = !state.undo;
  byId("undo").textContent = `Undo ${state.undo?.summary ?? ""}`;
};

byId("file").onchange = guarded((event) => upload(event.target.files[0]));
document.ondragover = (event) => event.preventDefault();
document.ondrop = guarded((event) => upload(event.dataTransfer.files[0]));
byId("typed").onsubmit = guarded(() => begin("", [{ filament: byId("filament").value, grams: number(byId("grams").value) }]));
byId("undo").onclick = guarded(() => call("undo", { key: newKey(), action: page.state.undo.action }));
byId("export").onclick = guarded(async () =>
  make("a", { href: URL.createObjectURL(await call("jobs.csv")), download: "jobs.csv" }).click());
await page.refresh();
setInterval(page.refresh, 3000);
