// Each filament's spools and stock.
import { act, ask, button, grams, kilograms, make, newKey, number, page, spoolName } from "./common.js";

// Asks for a weighing, and for `more`. Gives the weighing as a request, which is empty if nothing was weighed, and then the rest.
export async function askWeight(spool, more = {}, buttons = ["Save"]) {
  const [gross, tare, ...rest] = await ask(`${spool.filament}, ${spoolName(spool.id, spool.name)}: ${grams(spool.grams)}`,
    { "Grams on the scale": "", "Grams of the empty spool (0 if the scale left it out)": spool.tare ?? "", ...more }, buttons);
  if (!rest.length) return [];
  if (!gross.trim()) return [{}, ...rest];
  if (!tare.trim()) throw new Error("Nothing was booked: it needs a number for the empty spool, or 0.");
  return [number(tare) ? { gross: number(gross), tare: number(tare) } : { grams: number(gross) }, ...rest];
}

function reel(filament, spool) {
  const change = async () => {
    const [weighing, location, choice] = await askWeight(spool, { "Where: a printer's name, or a shelf": spool.location }, ["Save", "Discard"]);
    if (choice) await act(`spools/${spool.id}`, { ...weighing, location: location === spool.location ? null : location, discard: choice === "Discard" });
  };
  // The wound area is in proportion to the grams.
  const share = Math.min(1, spool.grams / Math.max(...filament.sizes));
  const outer = Math.sqrt(36 + share * (400 - 36));
  const wound = make("circle", { r: (outer + 6) / 2, "stroke-width": outer - 6 });
  wound.style.stroke = filament.colour || "#0072b2";
  return make("button", { class: "reel", onclick: change },
    make("svg", { viewBox: "-22 -22 44 44" }, make("circle", { r: 13, "stroke-width": 16 }), wound),
    grams(spool.grams), make("small", {}, `spool ${spool.id}`), make("small", { class: "line" }, spool.location));
}

function stockText({ grams: left, queued, a_day: aDay }) {
  if (left < queued) return `${kilograms(queued - left)} short of the queue`;
  const days = Math.floor((left - queued) / aDay);
  return `${kilograms(left)}${days < 365 ? `, for ${days < 1 ? "under a day" : days < 2 ? "a day" : `${days} days`}` : ""}`;
}

export function stockWarning(filaments) {
  const low = filaments.filter(({ stock }) => stock?.is_low);
  return low.length && `Running low: ${low.map(({ name, stock }) => `${name} (${stockText(stock)})`).join(", ")}.`;
}

export function filamentCard({ policy, stock, ...filament }) {
  const reels = (state) => filament.spools.filter((spool) => spool.state === state).map((spool) => reel(filament, spool));
  const [open, sealed] = [reels("open"), reels("sealed")];
  const add = async () => {
    const [count, weight, location, state] = await ask(`New spools of ${filament.name}`,
      { "How many": 1, "Grams of filament on each": filament.sizes[0], Where: "" }, ["Sealed", "Open"]);
    if (state) await act("spools", { key: newKey(), filament: filament.name, count: number(count), grams: number(weight), location, open: state === "Open" });
  };
  const learning = policy.trouble ? `learning failed: ${policy.trouble}` : policy.name === "best-fit" ? "on best-fit" : `learned from ${policy.jobs} jobs`;
  return make("div", { class: "item" },
    make("div", { class: "split" },
      make("div", {}, make("h3", {}, filament.name), make("small", {}, `${open.length} of ${filament.places} places, ${learning}`),
        make("small", { class: stock?.is_low && "warn" }, stock ? `Stock: ${stockText(stock)}` : "No sealed spools are counted")),
      !page.state.spoolman && button("Add", add)),
    make("div", { class: "reels" }, ...open),
    sealed.length && make("details", { id: `sealed ${filament.name}` },
      make("summary", {}, make("small", {}, `▸ ${sealed.length} sealed`)), make("div", { class: "reels" }, ...sealed)));
}
