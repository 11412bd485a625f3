// The floor's page. All text goes in as text nodes, so no name can become markup.

const byId = (id) => document.getElementById(id);
const grams = (value) => `${Math.round(value)} g`;
const day = (time) => new Date(1000 * time).toLocaleDateString(undefined, { dateStyle: "medium" });
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

const SVG = new Set(["svg", "circle", "polyline", "text"]);
function make(tag, attributes = {}, ...children) {
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = guarded(value);
    else if (value !== false) node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

// Shows what went wrong, and ignores a second tap while the first is under way.
function guarded(handler) {
  let isBusy = false;
  return async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    byId("trouble").textContent = "";
    try {
      await handler(event);
    } catch (error) {
      byId("trouble").textContent = error.message;
    }
    isBusy = false;
    await refresh();
  };
}

// Takes a decimal comma too, but not what could be a thousands separator.
function number(text) {
  const plain = text.trim().replace(/\s*(g|%)$/i, "");
  if (/^[1-9]\d?[.,]\d{3}$/.test(plain) || !/^\d+([.,]\d+)?$/.test(plain))
    throw new Error(`Write “${text}” as a plain number, such as 1250 or 171.2.`);
  return Number(plain.replace(",", "."));
}

// Gives the texts that were typed and the button's label, or nothing if it is cancelled.
function ask(title, fields, buttons = ["Save"]) {
  const dialog = document.querySelector("dialog");
  const inputs = Object.values(fields).map((value) => make("input", { value }));
  dialog.firstChild.replaceChildren(
    make("h3", {}, title),
    ...Object.keys(fields).map((label, i) => make("label", {}, label, inputs[i])),
    make("div", { class: "row" }, ...[...buttons, "Cancel"].map((value) => make("button", { value }, value))));
  dialog.returnValue = "Cancel";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () =>
      resolve(dialog.returnValue === "Cancel" ? null : [...inputs.map((input) => input.value), dialog.returnValue]);
  });
}

async function call(path, body) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  if (localStorage.token) headers.Authorization = `Bearer ${localStorage.token}`;
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET", headers, body: isFile ? body : JSON.stringify(body),
    signal: AbortSignal.timeout(isFile ? 600_000 : 20_000),
  }).catch(() => { throw new Error("The floor does not answer."); });
  if (response.status === 401 && !document.querySelector("dialog").open) {
    const [token] = (await ask("This floor needs its token", { Token: "" })) ?? [];
    if (token) {
      localStorage.token = token.replace(/[^!-~]/g, "");
      return call(path, body);
    }
  }
  if (!response.ok) {
    const { error } = await response.json().catch(() => ({ error: `The floor's address answers ${response.status}.` }));
    throw Object.assign(new Error(error), { status: response.status });
  }
  return path.endsWith(".csv") ? response.blob() : response.json();
}

// The next job

let state = null;
// Its name, key and parts. A part has a filament and grams, and a pick once the operator has made one.
let job = null;

const spoolName = (id, name) => `spool ${id}${name ? ` (${name})` : ""}`;
function pickText(pick) {
  const spool = pick.spool === null ? `a new spool of ${grams(pick.size)}` : spoolName(pick.spool, pick.name);
  if (pick.discard !== null) return `Discard spool ${pick.discard} (${grams(pick.discarded)}), and open ${spool}`;
  return `${pick.opens ? "Open" : "Use"} ${spool}`;
}
const partRequest = ({ filament, grams }, pick) =>
  ({ filament, grams, spool: pick?.spool, size: pick?.size, discard: pick?.discard });

async function begin(name, parts) {
  job = { name, parts, key: newKey() };
  await showPlan();
}

async function showPlan() {
  let plan = null;
  try {
    if (job.parts.every((part) => part.filament))
      plan = await call("plan", { parts: job.parts.map((part) => partRequest(part, part.pick)) });
  } finally {
    const printer = make("input", { placeholder: "Printer (optional)", "aria-label": "Printer" });
    byId("plan").replaceChildren(
      ...job.parts.map((part, i) => partCard(part, plan?.parts[i])),
      plan ? make("div", { class: "row" }, printer, make("button", { class: "main", onclick: () => start(plan, printer.value) }, "Start"))
           : make("div", { class: "row" }, make("button", { onclick: showPlan }, "Ask again")));
  }
}

function partCard(part, answer) {
  const choose = (label, texts, chosen, set) =>
    make("select", { "aria-label": label, onchange: (event) => (set(event.target.selectedIndex), showPlan()) },
      ...texts.map((text, i) => make("option", { selected: i === chosen }, text)));
  const names = [null, ...state.filaments.map((one) => one.name)];
  const filament = choose("Filament",
    names.map((name) => `${grams(part.grams)} of ${name ?? `which filament? ${part.material ?? ""} ${part.colour ?? ""}`}`),
    names.indexOf(part.filament), (i) => Object.assign(part, { filament: names[i], pick: null }));
  if (!answer) return make("div", { class: "card" }, filament);
  const [pick, ...others] = answer.picks;
  return make("div", { class: "card" }, filament,
    make("strong", {}, pickText(pick)),
    make("p", {}, `${pick.location ? `In ${pick.location}. ` : ""}${grams(pick.left)} will be left.`),
    make("small", {}, answer.why, part.assumed && ` The grams assume ${part.assumed}.`),
    others.length && choose("Another spool", ["Pick another…", ...others.map((one) => `${pickText(one)}: leaves ${grams(one.left)}`)],
      0, (i) => (part.pick = answer.picks[i])));
}

async function start(plan, printer) {
  // It books just what was shown. If someone else has taken that meanwhile, it asks anew.
  const parts = plan.parts.map((part) => partRequest(part, part.picks[0]));
  try {
    await call("jobs", { key: job.key, name: job.name, printer, parts });
  } catch (error) {
    // A key that is known means that an earlier tap got through. After no answer, it stays the same.
    if (!error.message.includes("key was used")) {
      if (error.status === 409) await begin(job.name, job.parts.map((part) => ({ ...part, pick: null })));
      throw error;
    }
  }
  byId("plan").replaceChildren();
  byId("grams").value = "";
}

async function upload(file) {
  if (!file) return;
  if (file.size > 512 * 2 ** 20) throw new Error("That file is over 512 MiB. Type its grams instead.");
  const read = await call("files", file).catch(async (error) => {
    if (!error.message.includes("sliced plates")) throw error;
    const [plate] = (await ask(`Which plate: ${error.message.split(": ").pop()}?`, { Plate: "1" })) ?? [];
    return plate && call(`files?plate=${encodeURIComponent(plate)}`, file);
  }).finally(() => (byId("file").value = ""));
  if (read) await begin(file.name, read.parts);
}

// The shop

function jobCard({ id, name, printer, parts }) {
  const finish = (body) => call(`jobs/${id}/finish`, body);
  const fail = async () => {
    const [percent] = (await ask("How far did it get?", { "Percent printed": "100" })) ?? [];
    if (percent) await finish({ outcome: "failed", share: number(percent) / 100 });
  };
  return make("div", { class: "card" },
    make("p", {}, name || `Job ${id}`, printer && ` on ${printer}`),
    ...parts.map((part) => make("small", {}, `${grams(part.estimate)} of ${part.filament} from spool ${part.spool}`)),
    make("div", { class: "row" },
      make("button", { onclick: fail }, "Failed"),
      make("button", { class: "main", onclick: () => finish({ outcome: "done" }) }, "Done")));
}

function reel(filament, spool) {
  const change = async () => {
    const shown = String(Math.round(spool.grams));
    const typed = await ask(spoolName(spool.id, spool.name),
      { "Grams of filament, without the spool": shown, Where: spool.location }, ["Save", "Discard"]);
    if (!typed) return;
    const [weight, location, button] = typed;
    await call(`spools/${spool.id}`, { grams: weight === shown ? null : number(weight), location, discard: button === "Discard" });
  };
  // The wound area is in proportion to the grams.
  const share = Math.min(1, spool.grams / Math.max(...filament.sizes));
  const outer = Math.sqrt(36 + share * (400 - 36));
  const wound = make("circle", { r: (outer + 6) / 2, "stroke-width": outer - 6 });
  wound.style.stroke = filament.colour || "#0072b2";
  return make("button", { class: "reel", onclick: change },
    make("svg", { viewBox: "-22 -22 44 44" }, make("circle", { r: 13, "stroke-width": 16 }), wound),
    grams(spool.grams),
    make("small", {}, `${spool.id}${spool.job ? ", printing" : spool.state === "sealed" ? ", sealed" : ""}`));
}

const REASONS = { "too-few-jobs": "too few jobs yet", "nothing-to-gain": "nothing to gain",
                  "no-clear-gain": "no clear gain from training", "clear-gain": "a clear gain on later jobs" };

function filamentCard(filament) {
  const { name, since, reason, is_learning: isLearning, trouble } = filament.policy;
  const open = filament.spools.filter((spool) => spool.state === "open");
  const add = async () => {
    const typed = await ask(`A spool of ${filament.name}`, { "Grams of filament": filament.sizes[0], Where: "" }, ["Sealed", "Open"]);
    if (typed) await call("spools", { key: newKey(), filament: filament.name, grams: number(typed[0]), location: typed[1], open: typed[2] === "Open" });
  };
  return make("div", {},
    make("h3", {}, `${filament.name}: ${open.length} of ${filament.places} places`),
    make("small", {}, `Policy: ${name} since ${day(since)} (${REASONS[reason]}).`,
      isLearning && " Learning now.", trouble && ` The last training failed: ${trouble}`),
    make("div", { class: "reels" },
      ...[...open, ...filament.spools.filter((spool) => !open.includes(spool))].map((spool) => reel(filament, spool)),
      !state.spoolman && make("button", { class: "reel", onclick: add }, "+ Add")));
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
  if (link?.trouble) return `Spoolman is out of reach, so weights may be old. ${link.unsent} changes wait to be sent. (${link.trouble})`;
  return link?.refused ? `Spoolman refused ${link.refused}` : "";
}

async function refresh() {
  let fresh;
  try {
    fresh = await call("state");
  } catch (error) {
    byId("notice").textContent = error.message;
    return;
  }
  byId("notice").textContent = spoolmanText(fresh.spoolman);
  // Drawing anew would take a button from under a finger.
  if (JSON.stringify(fresh) === JSON.stringify(state)) return;
  const chosen = byId("filament").value;
  state = fresh;
  byId("filament").replaceChildren(...state.filaments.map(({ name }) => make("option", { value: name, selected: name === chosen }, name)));
  byId("running").replaceChildren(...(state.running.length ? state.running.map(jobCard) : [make("small", {}, "Nothing.")]));
  byId("spools").replaceChildren(...state.filaments.map(filamentCard));
  byId("waste").replaceChildren(...wasteChart(state.days));
  byId("undo").disabled = !state.undo;
  byId("undo").textContent = `Undo ${state.undo?.summary ?? ""}`;
}

byId("file").onchange = guarded((event) => upload(event.target.files[0]));
document.ondragover = (event) => event.preventDefault();
document.ondrop = guarded((event) => upload(event.dataTransfer.files[0]));
byId("typed").onsubmit = guarded(() => begin("", [{ filament: byId("filament").value, grams: number(byId("grams").value) }]));
byId("undo").onclick = guarded(() => call("undo", { key: newKey(), action: state.undo.action }));
byId("export").onclick = guarded(async () =>
  make("a", { href: URL.createObjectURL(await call("jobs.csv")), download: "jobs.csv" }).click());
await refresh();
setInterval(refresh, 3000);
