// The floor's page: what fetches the state, and draws each part of it.
import { button, byId, call, guarded, make, newKey, number, page } from "./common.js";
import { endedCard, questionCard } from "./jobs.js";
import { begin, enqueue, queueCards, upload } from "./next_job.js";
import { lingering, printerCards } from "./printers.js";
import { savings, summary } from "./savings.js";
import { filamentCard, stockWarning } from "./spools.js";

function notices({ spoolman, shop_trouble: trouble, filaments }) {
  return [trouble && `The shop's file was not taken up: ${trouble}`,
          spoolman?.trouble && `Spoolman is in trouble, so weights may be old. ${spoolman.unsent} changes wait to be sent. (${spoolman.trouble})`,
          spoolman?.refused && `Spoolman refused ${spoolman.refused}`, stockWarning(filaments)].filter(Boolean).join("\n");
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
  for (const node of byId(id).querySelectorAll("details")) node.open = opened.includes(node.id);
}

// Answers may overtake each other.
let asked = 0, answered = 0;
page.refresh = async () => {
  const turn = ++asked;
  const [state, queue, ended] = await call("state").then((state) => Promise.all([state, call("queue"), endedJobs()]))
    .catch((error) => ((byId("notice").textContent = error.message), []));
  if (!state || turn < answered) return;
  answered = turn;
  page.state = state;
  byId("notice").textContent = notices(state);
  const names = state.filaments.map(({ name }) => name);
  const spools = state.filaments.map((filament) => [filament.colour, filament.spools]);
  draw("filament", names, () => names.map((name) => make("option", { value: name }, name)));
  draw("questions", [state.questions, spools], () => state.questions.map(questionCard));
  draw("printer-names", state.printers, () => state.printers.map(({ name }) => make("option", { value: name })));
  draw("printers", [state.printers, state.running, queue, spools, [...lingering]], () => printerCards(queue));
  draw("queue", queue, () => queueCards(queue), "No job waits.");
  draw("spools", state.filaments, () => state.filaments.map(filamentCard));
  draw("ended", [ended, spools], () => [...ended.map(endedCard), ended.length === 10 * endedPages && button("Earlier", () => endedPages++)], "No job has ended yet.");
  draw("waste", [state.days, state.saved], () => savings(state), "No job has been started yet.");
  draw("summary", [state.saved, state.running.length, queue.jobs.length], () => summary(state, queue));
  byId("undo").disabled = !state.undo;
  byId("undo").textContent = byId("undo").title = `Undo ${state.undo?.summary ?? ""}`;
};

const tabs = document.querySelectorAll("[role=tab]");
for (const tab of tabs) tab.onclick = () => {
  for (const one of tabs) {
    one.ariaSelected = one === tab;
    byId(one.getAttribute("aria-controls")).hidden = one !== tab;
  }
  document.querySelector("aside").scrollIntoView();
};
byId("top").onclick = () => scrollTo(0, 0);
// On a phone the printers lie above the tabs' sections, and the bar marks which of the two is in view.
new IntersectionObserver((seen) => byId("top").classList.toggle("away", seen.at(-1).isIntersecting),
                         { rootMargin: "0px 0px -40%" }).observe(document.querySelector("aside"));
const download = (path, name) => guarded(async () => make("a", { href: URL.createObjectURL(await call(path)), download: name }).click());

byId("file").onchange = guarded((event) => upload([...event.target.files]));
document.ondragover = (event) => event.preventDefault();
document.ondrop = guarded((event) => upload([...event.dataTransfer.files]));
byId("typed").onsubmit = guarded((event) => (event.submitter?.value === "queue" ? enqueue : begin)(
  { name: "", parts: [{ filament: byId("filament").value, grams: number(byId("grams").value) }] }));
byId("undo").onclick = guarded(() => call("undo", { key: newKey(), action: page.state.undo.action }));
byId("export").onclick = download("jobs.csv", "jobs.csv");
byId("backup").onclick = download("backup", "floor.db");
await page.refresh();
setInterval(page.refresh, 3000);
