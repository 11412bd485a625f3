// Jobs that have ended, and the floor's questions.
import { act, ask, button, grams, make, menu, number, page, row, spoolName, spoolsAtHand, when } from "./common.js";
import { begin, enqueue } from "./next_job.js";
import { askWeight } from "./spools.js";

const heading = ({ id, name, printer }) => make("p", {}, name || `Job ${id}`, printer && ` on ${printer}`);
export const partText = ({ used, estimate, filament, spool }) =>
  `${used || estimate ? grams(used ?? estimate) : "An unknown weight"} of ${filament ?? "some filament"}${spool === null ? "" : ` from spool ${spool}`}`;
const correct = (job, body) => act(`jobs/${job.id}/correct`, body);

// `route` is finish or correct.
export async function fail(job, route) {
  const [percent, saved] = await ask("How far did it get?", { "Percent printed": "" });
  if (!saved) return null;
  if (number(percent) > 100) throw new Error("Nothing was booked: a print gets to 100% at most.");
  return act(`jobs/${job.id}/${route}`, { outcome: "failed", share: number(percent) / 100 });
}

// With `settled`, this and the next also answer a question about the job.
async function correctUse(job, settled = false) {
  const labels = job.parts.map((part, i) => `${job.parts.length > 1 ? `${i + 1}. ` : ""}Grams of ${part.filament ?? "filament"} used`);
  const typed = await ask(job.name || `Job ${job.id}`,
    Object.fromEntries(labels.map((label, i) => [label, String(Number(job.parts[i].used.toFixed(1)))])), ["Done", "Failed"]);
  if (typed.length) await correct(job, { outcome: typed.pop().toLowerCase(), used: typed.map(number), settled });
}

// Says which spool part `i` came off. Those of its own filament come first.
function spoolMenu(job, i, first, gone = [], settled = false) {
  const part = job.parts[i];
  const choose = (said) => () => correct(job, { parts: job.parts.map((_, j) => (j === i ? said : {})), settled });
  const spools = [...spoolsAtHand(), ...gone].filter(({ id }) => id !== part.spool).map((spool) => [
    `${spool.filament}, ${spoolName(spool.id, spool.name)}: ${["open", "sealed"].includes(spool.state) ? grams(spool.grams) : "thrown away since"}`,
    choose({ spool: spool.id }), spool.filament]);
  const fresh = (page.state.spoolman ? [] : page.state.filaments).flatMap(({ name, sizes }) =>
    sizes.map((size) => [`${name}, a new spool of ${grams(size)}`, choose({ filament: name, size }), name]));
  const options = [...spools, ...fresh].sort((one, other) => (other[2] === part.filament) - (one[2] === part.filament));
  return menu("Spool", first, [...options, ["None of the floor's spools", choose({ foreign: true })]]);
}

function reprint({ name, parts }) {
  const again = { name, parts: parts.map(({ filament, estimate, used }) => ({ filament, grams: estimate || used })) };
  return page.state.printers.length ? enqueue(again) : begin(again);
}

export function endedCard(job) {
  return make("details", { class: "item", id: `job-${job.id}` },
    make("summary", { class: "split" },
      make("div", {}, make("p", { class: "line" }, job.name || `Job ${job.id}`),
        make("small", { class: job.state === "failed" && "warn" }, `${when(job.ended)}, ${job.state}`, job.printer && ` on ${job.printer}`),
        make("small", {}, job.parts.map(partText).join(", "))),
      job.parts.every((part) => part.estimate || part.used) && button("Reprint", () => reprint(job))),
    ...job.parts.map((part, i) => spoolMenu(job, i, `Another spool for ${partText(part)}…`)),
    row(button("Correct its use", () => correctUse(job))));
}

async function weigh(spool) {
  const [weighing, saved] = await askWeight(spool);
  if (saved && !Object.keys(weighing).length) throw new Error("Nothing was booked: it needs a number.");
  return saved && act(`spools/${spool.id}`, weighing);
}

// For each kind of question, what can be answered.
const ANSWERS = {
  spool: ({ job, part, gone }) => [spoolMenu(job, part, `${partText(job.parts[part])}…`, gone)],
  ending: ({ job }) => job.parts.every((part) => part.estimate)
    ? [button("Part of the way", () => fail(job, "correct")), button("Type the grams", () => correctUse(job)),
       button("To the end", () => correct(job, { outcome: "done" }))]
    : [button("Type the grams", () => correctUse(job))],
  job: ({ job }) => {
    const settle = () => correct(job, { settled: true });
    const loaded = page.state.printers.find(({ name }) => name === job.printer)?.spools ?? [];
    const spools = spoolsAtHand().filter(({ id, job: printing }) => !printing && (loaded.includes(id) || job.parts.some((part) => part.spool === id)));
    return [...job.parts.map((part, i) => spoolMenu(job, i, `Another spool for ${partText(part)}…`, [], true)),
            ...spools.map((spool) => button(`Weigh spool ${spool.id}`, async () => (await weigh(spool)) && settle())),
            job.ended && button("Correct its use", () => correctUse(job, true)), button("That is right", settle)];
  },
  weight: ({ spool, spoolman_grams: theirs }) => {
    const confirm = (label, value) => button(label, () => act(`spools/${spool.id}`, { grams: value, sure: spool.job === null }));
    return [button("Weigh it", () => weigh(spool)), confirm(`It holds ${grams(spool.grams)}`, spool.grams),
            theirs !== null && grams(theirs) !== grams(spool.grams) && confirm(`Spoolman's ${grams(theirs)}`, theirs),
            button("It was thrown away", () => act(`spools/${spool.id}`, { discard: true }))];
  },
  discard: ({ spool }) => [button("It is still here", () => act(`spools/${spool.id}`, { restore: true })),
                           button("It was thrown away", () => act(`spools/${spool.id}`, { discard: true, sure: true }))],
};

export function questionCard(question) {
  const { job, spool } = question;
  return make("div", { class: "card question" },
    job ? heading(job) : make("p", {}, `${spool.filament}, ${spoolName(spool.id, spool.name)}`),
    job && make("small", {}, `Started ${when(job.started)}`),
    make("b", {}, question.text), row(...ANSWERS[question.kind](question)));
}
