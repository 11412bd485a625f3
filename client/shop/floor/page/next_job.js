// The next job: from a file or its grams, by way of advice, to its start.
import { act, ask, button, byId, call, grams, make, menu, newKey, page, row, spoolName } from "./common.js";

// Its name, key, printer and parts. A part has a filament and grams, a `pick` once the operator has made
// one, and `with` while it shares an earlier part's spool.
let job = null;

function pickText(pick) {
  const spool = pick.spool === null ? `a new spool of ${grams(pick.size)}` : spoolName(pick.spool, pick.name);
  if (pick.discard !== null) return `Discard spool ${pick.discard} (${grams(pick.discarded)}), and open ${spool}`;
  return `${pick.opens ? "Open" : "Use"} ${spool}`;
}

const partRequest = ({ filament, grams }, pick, shared) =>
  shared !== null && shared !== undefined ? { filament, grams, with: shared }
    : { filament, grams, spool: pick?.spool, size: pick?.size, discard: pick?.discard };

export async function begin(name, parts, printer = "") {
  job = { name, parts, printer, key: newKey() };
  await showPlan();
}

async function showPlan() {
  const shown = job;
  let plan = null;
  try {
    const parts = job.parts.map((part) => partRequest(part, part.pick, part.with));
    if (parts.every((part) => part.filament)) plan = await call("plan", { name: job.name, printer: job.printer, parts, sure: true });
  } finally {
    if (shown === job) drawPlan(plan);
  }
}

function drawPlan(plan) {
  const printer = make("input", {
    placeholder: "Printer (optional)", "aria-label": "Printer", list: "printer-names", value: job.printer,
    onchange: () => job && ((job.printer = printer.value), showPlan()),
  });
  byId("plan").replaceChildren(
    ...job.parts.map((part, i) => partCard(i, plan)),
    row(printer, plan ? button("Start", () => start(plan, printer.value), true) : button("Ask again", showPlan)));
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
  if (!filament) return make("div", { class: "card" }, filaments);

  const [pick, ...advised] = answer?.picks ?? [];
  const isShared = answer && answer.with !== null;
  const others = menu("Another spool", pick ? "Pick another…" : "Pick a spool yourself…",
    [...advised.map((one) => [`${pickText(one)}: leaves ${grams(one.left)}`, one]), ...otherPicks(filament, answer?.picks ?? [])]
      .map(([text, one]) => [text, () => setPick(one)]));
  return make("div", { class: "card" }, filaments,
    pick && make("strong", {}, isShared ? "The same spool as above" : pickText(pick)),
    pick && !isShared && make("p", {}, pick.location && `In ${pick.location}. `,
      pick.left < 0 ? `It seems ${grams(-pick.left)} too light.` : `${grams(pick.left)} will be left.`),
    pick && make("small", {}, !isShared && answer.why, part.assumed && ` The grams assume ${part.assumed}.`),
    others);
}

async function start(plan, printer) {
  // It books just what was shown. If someone else has taken that meanwhile, it asks.
  const parts = plan.parts.map((part) => partRequest(part, part.picks[0], part.with));
  const started = job;
  try {
    if (!(await act("jobs", { key: job.key, name: job.name, printer, parts }))) return await showPlan();
  } catch (error) {
    // A key that is known means that an earlier tap got through. After no answer, it stays the same.
    if (!error.message.includes("key was used")) throw error;
  }
  if (job !== started) return;
  job = null;
  byId("plan").replaceChildren();
  byId("grams").value = "";
}

export async function upload(file) {
  if (!file) return;
  if (file.size > 512 * 2 ** 20) throw new Error("That file is over 512 MiB. Type its grams instead.");
  const read = await call("files", file).catch(async (error) => {
    if (!error.message.includes("sliced plates")) throw error;
    const [plate] = await ask(`Which plate: ${error.message.split(": ").pop()}?`, { Plate: "1" });
    return plate && call(`files?plate=${encodeURIComponent(plate)}`, file);
  }).finally(() => (byId("file").value = ""));
  if (read) await begin(file.name, read.parts);
}
