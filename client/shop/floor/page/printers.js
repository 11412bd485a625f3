// The board: each printer, with the job that it prints or is offered.
import { act, ask, button, dot, grams, make, newKey, number, page, row, spoolsAtHand, when } from "./common.js";
import { fail, partText } from "./jobs.js";
import { begin, pickText, slotText } from "./next_job.js";

// A card that was just tapped keeps its place for a moment, so that no other button slides under the finger.
export const lingering = new Map();

async function changePrinter({ id, name, slots, paused }) {
  const [newName, count, choice] = await ask(name, { Name: name, "Spools that it holds at once": slots ?? "" }, ["Save", paused ? "Resume" : "Pause"]);
  if (choice) await act(`printers/${id}`, { name: newName, slots: count.trim() ? number(count) : null, paused: choice === "Save" ? null : !paused });
}

async function addPrinter() {
  const [name] = await ask("A printer", { Name: "" });
  if (name) await act("printers", { name });
}

function heading(printer) {
  if (!printer) return make("small", {}, "On no printer yet");
  const spools = spoolsAtHand().filter(({ id }) => printer.spools.includes(id));
  return make("div", { class: "split" },
    make("button", { class: "name line", onclick: () => changePrinter(printer) }, printer.name),
    make("small", { class: "line" }, !spools.length && "empty", ...spools.flatMap((spool) =>
      [" ", dot(spool.filament), spools.length > 1 ? `#${spool.id}` : `spool ${spool.id}: ${grams(spool.grams)}`])));
}

// `turn` is its place on a phone. Each of `buttons` is a label, and what gives the floor's answer.
function card(key, printer, kind, turn, lines, buttons = []) {
  const linger = (action) => async () => {
    if (!(await action())) return;
    lingering.set(key, { turn, printer, text: lines[0].textContent });
    setTimeout(() => (lingering.delete(key), page.refresh()), 1500);
  };
  const node = make("div", { class: `card printer ${kind}` }, heading(printer), ...lines,
    buttons.length && row(...buttons.map(([label, action]) => button(label, linger(action), label === "Start"))));
  node.style.setProperty("--turn", turn);
  return node;
}

function runningCard(key, printer, job) {
  return card(key, printer, "running", 500 + page.state.running.indexOf(job),
    [make("p", { class: "line", title: job.name }, job.name || `Job ${job.id}`),
     ...job.parts.map((part) => make("small", {}, partText(part))), make("small", {}, `Printing since ${when(job.started)}`, printer?.paused && ", then paused")],
    [["Failed", () => fail(job, "finish")], ["Done", () => act(`jobs/${job.id}/finish`, { outcome: "done" })]]);
}

function offerCard(key, printer, offer, turn) {
  const { queued, name, parts, why } = offer, request = { key: newKey(), ...offer.start };
  const steps = parts.filter((part) => part.with === null).map(({ filament, picks: [pick] }) =>
    make("b", { class: pick.loads && "warn" }, dot(filament), pickText(pick, filament, printer)));
  return card(key, printer, "offered", turn,
    [make("p", { class: "line", title: name }, `${grams(parts.reduce((sum, part) => sum + part.grams, 0))} · ${name || parts[0].filament}`),
     ...steps, make("b", { class: "warn" }, slotText(offer, printer)), make("small", { title: parts.map((part) => part.why).join("\n") }, why)],
    [["More", () => begin({ name, queued, printer: printer.name, parts: parts.map(({ filament, grams }) => ({ filament, grams })) })],
     ["Start", () => act("jobs", request)]]);
}

export function printerCards({ jobs, offers }) {
  const free = jobs.some((job) => job.trouble) ? "Free. The queue says what its jobs wait for." : "Free";
  const { printers, running } = page.state;
  const cards = new Map(printers.map((printer) => {
    const key = `printer ${printer.id}`, job = running.find(({ id }) => id === printer.job);
    const turn = offers.findIndex((offer) => offer.printer === printer.name);
    return [key, job ? runningCard(key, printer, job) : turn >= 0 ? offerCard(key, printer, offers[turn], turn)
      : card(key, printer, "idle", 5000, [make("small", {}, printer.paused ? "Paused: it is offered no job." : free)])];
  }));
  for (const job of running) if (!printers.some((printer) => printer.job === job.id)) cards.set(`job ${job.id}`, runningCard(`job ${job.id}`, null, job));
  for (const [key, { turn, printer, text }] of lingering)
    cards.set(key, card(key, printer, "", turn, [make("p", { class: "line" }, text), row(make("button", { disabled: "" }, "Booked"))]));
  const names = new Intl.Collator(undefined, { numeric: true });
  const label = (key) => printers.find(({ id }) => key === `printer ${id}`)?.name ?? key;
  return [...[...cards].sort(([one], [other]) => names.compare(label(one), label(other))).map(([, node]) => node),
          make("button", { class: "add", onclick: addPrinter }, "Add a printer")];
}
