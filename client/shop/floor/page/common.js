// What the page's parts share. All text goes in as text nodes, so no name can become markup.

export const byId = (id) => document.getElementById(id);
export const grams = (value) => `${Math.round(value)} g`;
export const kilograms = (value) => `${(Math.round(value / 100) / 10 || 0).toFixed(1)} kg`;
export const when = (time) => new Date(1000 * time).toLocaleString(undefined, { day: "numeric", month: "short", hour: "numeric", minute: "numeric" });
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
export const spoolName = (id, name) => `spool ${id}${name ? ` (${name})` : ""}`;

// `state` is the floor's latest, and `refresh` fetches and draws it.
export const page = { state: null, refresh: null };
export const spoolsAtHand = () => page.state.filaments.flatMap((filament) => filament.spools);

const SVG = new Set(["svg", "circle", "polyline", "text"]);
export function make(tag, attributes = {}, ...children) {
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = guarded(value);
    else if (value !== false && value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}
export const button = (label, onclick, isMain) => make("button", { class: isMain ? "main" : false, onclick }, label);
export const row = (...children) => make("div", { class: "row" }, ...children);

export function dot(title, colour = page.state.filaments.find(({ name }) => name === title)?.colour) {
  const node = make("span", { class: "dot", title });
  node.style.backgroundColor = colour;
  return node;
}

// A list whose first line is shown. `options` has a text and a function for each other line.
export const menu = (label, first, options) =>
  make("select", { "aria-label": label, onchange: (event) => options[event.target.selectedIndex - 1]?.[1]() },
    ...[[first], ...options].map(([text]) => make("option", {}, text)));

// Buttons rest for a moment after the page has changed, so a second tap never hits what has moved there.
let resting = 0;
function rest() {
  document.body.classList.add("resting");
  clearTimeout(resting);
  resting = setTimeout(() => document.body.classList.remove("resting"), 500);
}

// Shows what went wrong, and ignores a second tap while the first is under way.
export function guarded(handler) {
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
    rest();
    await page.refresh();
    rest();
    isBusy = false;
  };
}

// Takes a decimal comma too, but not what could be a thousands separator.
export function number(text) {
  const plain = text.trim().replace(/\s*(g|%)$/i, "");
  if (/^[1-9]\d?[.,]\d{3}$/.test(plain) || !/^\d+([.,]\d+)?$/.test(plain))
    throw new Error(plain ? `Write “${text}” as a plain number, such as 1250 or 171.2.` : "Nothing was booked: it needs a number.");
  return Number(plain.replace(",", "."));
}

// Gives the texts that were typed and the button's label, or an empty list if it is cancelled. A field whose value is a list is a choice.
export function ask(title, fields, buttons = ["Save"]) {
  const dialog = document.querySelector("dialog");
  const inputs = Object.values(fields).map((value) =>
    Array.isArray(value) ? make("select", {}, ...value.map((one) => make("option", { value: one }, one))) : make("input", { value }));
  dialog.firstChild.replaceChildren(
    make("h3", {}, ...[title].flat()),
    ...Object.keys(fields).map((label, i) => make("label", {}, label, inputs[i])),
    row(...[...buttons, "Cancel"].map((value) => make("button", { value }, value))));
  dialog.returnValue = "Cancel";
  dialog.showModal();
  rest();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      rest();
      resolve(dialog.returnValue === "Cancel" ? [] : [...inputs.map((input) => input.value), dialog.returnValue]);
    };
  });
}

export async function call(path, body) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  if (localStorage.token) headers.Authorization = `Bearer ${localStorage.token}`;
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET", headers, body: isFile ? body : JSON.stringify(body),
    signal: AbortSignal.timeout(isFile || path === "backup" ? 600_000 : 20_000),
  }).catch(() => { throw new Error(body ? "The floor did not answer, so that may not be booked. Once it is back, look and tap again." : "The floor does not answer."); });
  if (response.status === 401 && !document.querySelector("dialog").open) {
    const [token] = await ask("This floor needs its token", { Token: "" });
    if (token) {
      localStorage.token = token.replace(/[^!-~]/g, "");
      return call(path, body);
    }
  }
  if (!response.ok) {
    const answer = await response.json().catch(() => ({ error: `The floor's address answers ${response.status}.` }));
    throw Object.assign(new Error(answer.error), { status: response.status, isQuestion: answer.is_question });
  }
  return response.headers.has("Content-Disposition") ? response.blob() : response.json();
}

// Books something. If the floor doubts it, the operator is asked first. Gives nothing if they think again.
export async function act(path, body) {
  try {
    return await call(path, { sure: false, ...body });
  } catch (error) {
    if (!error.isQuestion) throw error;
    const [yes] = await ask(error.message, {}, ["Yes, book it"]);
    return yes && call(path, { ...body, sure: true });
  }
}
