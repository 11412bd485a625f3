// The next jobs: from files or their grams, by way of the queue or of advice, to their start.
import { act, ask, button, byId, call, dot, grams, make, menu, newKey, page, row, spoolName, spoolsAtHand } from "./common.js";

// Its name, key, printer, id in the queue and parts. A part has a filament and grams, a `pick` once the operator has made
// one, and `with` while it shares an earlier part's spool.
let job = null;

// With `printer` it is for that one's own card.
export function pickText(pick, filament, printer = null) {
  const isLacking = pick.spool === null && page.state.filaments.find(({ name }) => name === filament)?.stock;
  const spool = pick.spool === null ? `a new ${grams(pick.size)} spool` : spoolName(pick.spool, pick.name);
  const what = [spool, pick.loads && printer && ` of ${filament}`, pick.loads && pick.location && `, from ${pick.location}`,
                isLacking && " (none in stock)"].filter(Boolean).join("");
  if (pick.discard === null) return `${pick.opens ? "Open" : pick.loads ? "Load" : printer ? "Keep" : "Use"} ${what}`;
  const place = !printer?.spools.includes(pick.discard) && spoolsAtHand().find(({ id }) => id === pick.discard)?.location;
  return `Discard spool ${pick.discard} (${grams(pick.discarded)}${place ? `, in ${place}` : ""}), and open ${what}`;
}

// What a printer with several slots has to give up, or has no slot for.
export const slotText = ({ unloads, parts }, printer) =>
  [printer?.slots > 1 && unloads.length && `Take out spool ${unloads.join(" and ")}.`,
   parts.filter((part) => part.with === null).length > (printer?.slots ?? Infinity) && "Too few slots: change spools as it prints."].filter(Boolean).join(" ");

const partRequest = ({ filament, grams }, pick, shared) =>
  shared !== null && shared !== undefined ? { filament, grams, with: shared }
    : { filament, grams, spool: pick?.spool, size: pick?.size, discard: pick?.discard };

// A start books just what was shown. If someone else has taken that meanwhile, it asks.
const partRequests = (plan) => plan.parts.map((part) => partRequest(part, part.picks[0], part.with));

export async function begin(wanted) {
  job = { printer: "", ...wanted, key: newKey() };
  await showPlan();
  byId("plan").scrollIntoView({ block: "nearest" });
}

function close() {
  job = null;
  byId("plan").replaceChildren();
  byId("grams").value = "";
}

async function showPlan() {
  const shown = job;
  let plan = null;
  try {
    const parts = job.parts.map((part) => partRequest(part, part.pick, part.with));
    if (parts.every((part) => part.filament)) plan = await call("plan", { name: job.name, queued: job.queued, printer: job.printer, parts, sure: true });
  } finally {
    if (shown === job) drawPlan(plan);
  }
}

function drawPlan(plan) {
  const printer = make("input", {
    placeholder: "Printer", "aria-label": "Printer", list: "printer-names", value: plan?.printer ?? job.printer,
    onchange: () => job && ((job.printer = printer.value), showPlan()),
  });
  byId("plan").replaceChildren(make("div", { class: "card" }, make("h3", {}, job.name || "This job", plan?.printer && ` goes on ${plan.printer}`),
    ...job.parts.map((part, i) => partCard(i, plan)),
    plan && make("p", { class: "warn" }, slotText(plan, page.state.printers.find(({ name }) => name === plan.printer))),
    row(printer, button("Cancel", close), plan ? button("Start", () => start(plan, printer.value), true) : button("Ask again", showPlan))));
}

// What the operator may do although it is not advised. None of it throws anything away.
function otherPicks(filament, advised) {
  const spools = filament.spools.map((spool) => [
    `Use ${spoolName(spool.id, spool.name)}: ${spool.job ? "printing" : `holds ${grams(spool.grams)}`}`, { spool: spool.id }]);
  const fresh = page.state.spoolman ? [] : filament.sizes.map((size) => [`Open a new spool of ${grams(size)}, and keep the others`, { size }]);
  const isAdvised = ([, { spool = null, size = null }]) =>
    advised.some((pick) => pick.discard === null && pick.spool === spool && pick.size === size);
  return [...spools, ...fresh].filter((option) => !isAdvised(option));
}

function partCard(i, plan) {
  const part = job.parts[i], answer = plan?.parts[i];
  const setFilament = (filament) => {
    part.filament = filament;
    for (const one of job.parts) Object.assign(one, { pick: null, with: null });
    return showPlan();
  };
  const setPick = (pick) => {
    job.parts.forEach((one, j) => (one.with = plan?.parts[j].with));
    Object.assign(part, { pick, with: null });
    return showPlan();
  };
  const label = (name) => `${grams(part.grams)} of ${name ?? `which filament? ${part.material ?? ""} ${part.colour ?? ""}`}`;
  const filaments = menu("Filament", label(part.filament),
    page.state.filaments.filter(({ name }) => name !== part.filament).map(({ name }) => [label(name), () => setFilament(name)]));
  const filament = page.state.filaments.find(({ name }) => name === part.filament);
  if (!filament) return make("div", { class: "part" }, filaments);

  const [pick, ...advised] = answer?.picks ?? [];
  const isShared = answer && answer.with !== null;
  const others = menu("Another spool", pick ? "Pick another…" : "Pick a spool yourself…",
    [...advised.map((one) => [`${pickText(one, filament.name)}: leaves ${grams(one.left)}`, one]), ...otherPicks(filament, answer?.picks ?? [])]
      .map(([text, one]) => [text, () => setPick(one)]));
  return make("div", { class: "part" }, filaments,
    pick && make("strong", {}, isShared ? "The same spool as above" : pickText(pick, filament.name)),
    pick && !isShared && make("p", {}, !pick.loads && pick.location && `In ${pick.location}. `,
      pick.left < 0 ? `It seems ${grams(-pick.left)} too light.` : `${grams(pick.left)} will be left.`),
    pick && make("small", {}, !isShared && answer.why, part.assumed && ` The grams assume ${part.assumed}.`),
    others);
}

async function start(plan, printer) {
  const started = job;
  try {
    if (!(await act("jobs", { key: job.key, name: job.name, queued: job.queued, printer, parts: partRequests(plan) }))) return await showPlan();
  } catch (error) {
    // A key that is known means that an earlier tap got through. After no answer, it stays the same.
    if (!error.message.includes("key was used")) throw error;
  }
  if (job === started) close();
}

// By material and colour, what the operator has said since the page was opened.
const identified = new Map();

export async function enqueue({ name, parts }) {
  for (const part of parts.filter(({ filament }) => !filament)) {
    const looks = [part.material, part.colour].filter(Boolean).join(" "), names = page.state.filaments.map(({ name }) => name);
    part.filament = names.find((one) => one === identified.get(looks));
    while (!part.filament) {
      const question = `${name}: which filament is the ${grams(part.grams)}${looks && ` of ${looks}`}?`;
      [part.filament] = await ask([part.colour && dot(looks, part.colour), question], { Filament: ["", ...names] });
      if (part.filament === undefined) return;
    }
    if (part.material && part.colour) identified.set(looks, part.filament);
  }
  await act("queue", { key: newKey(), name, parts });
  byId("grams").value = "";
}

export function queueCards({ jobs, offers, passes }) {
  return jobs.map(({ id, name, parts, urgent, passed, trouble }) => {
    const printer = offers.find((offer) => offer.queued === id)?.printer;
    const filaments = name && [...new Set(parts.map((part) => part.filament))].join(" + ");
    const notes = [filaments, urgent && "Urgent", printer && `Offered to ${printer}`, passed && `Passed over ${passed} of ${passes} times`, trouble];
    return make("details", { class: "item", id: `queued-${id}` },
      make("summary", {},
        make("div", { class: "split" }, make("p", { class: "line" }, ...parts.map((part) => dot(part.filament)), name || parts[0].filament),
          make("small", { class: "weight" }, parts.map((part) => grams(part.grams)).join(" + "))),
        make("small", { class: Boolean(urgent || trouble) && "warn" }, notes.filter(Boolean).join(" · "))),
      row(button(urgent ? "Not urgent" : "Urgent", () => act(`queue/${id}`, { urgent: !urgent })),
          button("Remove", () => act(`queue/${id}`, { remove: true })), button("Print now", () => begin({ name, parts, queued: id }))));
  });
}

async function read(file) {
  if (file.size > 512 * 2 ** 20) throw new Error("it is over 512 MiB. Type its grams instead.");
  return call("files", file).catch(async (error) => {
    if (!error.message.includes("sliced plates")) throw error;
    const [plate] = await ask(`Which plate of ${file.name}: ${error.message.split(": ").pop()}?`, { Plate: "1" });
    return plate && call(`files?plate=${encodeURIComponent(plate)}`, file);
  });
}

// Without printers to offer it to, a single file gets its advice at once. A file that fails holds no other up.
export async function upload(files) {
  byId("file").value = "";
  const take = files.length > 1 || page.state.printers.length ? enqueue : begin, failures = [];
  for (const file of files)
    await read(file).then((found) => found && take({ name: file.name, parts: found.parts })).catch((error) => failures.push(`${file.name}: ${error.message}`));
  if (failures.length) throw new Error(failures.join("\n"));
}
