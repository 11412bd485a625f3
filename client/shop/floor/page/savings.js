// What the floor has saved, against what the shop would do unaided.
import { kilograms, make } from "./common.js";

const money = ({ money, currency }) => `${Math.round(money).toLocaleString()} ${currency}`.trim();
const date = (time) => new Date(1000 * time).toLocaleDateString(undefined, { day: "numeric", month: "short", timeZone: "UTC" });
const changes = (saved) => `${Math.abs(saved.changes)} ${saved.changes < 0 ? "more" : "fewer"}`;

export const summary = ({ saved, running }, queue) => [
  `${running.length} printing, ${queue.jobs.length} waiting. `,
  saved.grams > 0 && make("span", {}, "Saved ", make("b", {}, kilograms(saved.grams)), ", worth ", make("b", {}, money(saved)),
                           saved.changes && `, with ${changes(saved)} spool change${Math.abs(saved.changes) > 1 ? "s" : ""}`, ".")];

// The running totals of two keys of `days`, in `unit`s.
function chart(title, days, key, unaidedKey, unit) {
  const [left, right, top, bottom] = [30, 296, 6, 100];
  const lastSecond = (day) => day.time + 86399;
  const first = days[0].time, span = lastSecond(days.at(-1)) - first;
  const totals = (key, sum = 0) => [[first, 0], ...days.map((day) => [lastSecond(day), (sum += day[key] / unit)])];
  const [ours, unaided] = [totals(key), totals(unaidedKey)];
  const most = Math.max(4, ...[...ours, ...unaided].map(([, value]) => value * unit)) / unit;
  const step = [1, 2, 5, 10].map((one) => one * 10 ** Math.floor(Math.log10(most / 4))).find((one) => 4 * one >= most);
  const ticks = Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => Number((i * step).toPrecision(3)));
  const x = (time) => left + ((right - left) * (time - first)) / span, y = (value) => bottom - ((bottom - top) * value) / ticks.at(-1);
  const line = (points, kind) => make("polyline", { class: kind, points: points.map(([time, value]) => `${x(time)},${y(value)}`).join(" ") });
  const end = (points) => points.at(-1)[1].toLocaleString(undefined, { maximumFractionDigits: 1 });
  return make("div", {}, make("h3", {}, title), make("small", {}, `${end(ours)} here (solid), and ${end(unaided)} unaided (dashed)`),
    make("svg", { class: "chart", viewBox: "0 0 300 118", role: "img", "aria-label": title },
      ...ticks.flatMap((tick) => [line([[first, tick], [first + span, tick]], "grid"),
                                  make("text", { x: left - 5, y: y(tick) + 3, "text-anchor": "end" }, `${tick}`)]),
      ...["start", "middle", "end"].map((anchor, i) => make("text", { x: x(first + (i * span) / 2), y: 114, "text-anchor": anchor }, date(first + (i * span) / 2))),
      line(unaided, "estimate"), line(ours, false)));
}

export function savings({ days, saved }) {
  const figure = (value, label) => make("div", {}, make("b", {}, value), make("small", {}, label));
  return !days.length ? [] : [
    make("div", { class: "split figures" },
      figure(kilograms(saved.grams), "filament saved"), figure(money(saved), "money saved"), figure(changes(saved), "spool changes")),
    chart("Kilograms thrown away", days, "waste", "best_fit_waste", 1000), chart("Spool changes", days, "changes", "unaided_changes", 1),
    make("small", {}, "Unaided is an estimate: the same jobs in the order in which they came, each on the loaded spool while that fits.")];
}
