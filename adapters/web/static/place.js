// Which share and which period the page shows. The address holds both, so a view can be passed on.

import { byId, fill, link } from "./dom.js";

const isDay = (text) => /^(19[7-9]|2\d\d)\d-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));

// With no share it is the whole battery, and with neither a date nor a month it is now.
export function place() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const date = isDay(asked.get("date")) ? asked.get("date") : null;
  const month = !date && isDay(`${asked.get("month")}-01`) ? asked.get("month") : null;
  return { share: asked.get("share") || null, date, month };
}

export const query = (values) =>
  new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();

export const address = (changes) => `#${query({ ...place(), ...changes })}`;

export const shareName = (share) => (share === "market" ? "Market" : share);

function stepped({ date, month }, by) {
  const noon = new Date(`${date ?? `${month}-01`}T12:00Z`);
  if (date) noon.setUTCDate(noon.getUTCDate() + by);
  else noon.setUTCMonth(noon.getUTCMonth() + by);
  return date ? { date: noon.toISOString().slice(0, 10) } : { month: noon.toISOString().slice(0, 7) };
}

function tab(text, changes, chosen) {
  const element = link(address(changes), text);
  if (chosen) element.setAttribute("aria-current", "true");
  return element;
}

export function showNavigation(here, status, months) {
  const today = status.time.slice(0, 10);
  const first = status.ledger_start?.slice(0, 10) ?? today;
  const shares = new Set([null, "market", ...status.communities.map(({ name }) => name), here.share]);
  fill(
    "share-tabs",
    ...[...shares].map((share) => tab(shareName(share) ?? "Battery", { share }, share === here.share)),
  );
  const inMonth = here.month && !today.startsWith(here.month) && [`${here.month}-01`, first].sort()[1];
  // A demo ends at midnight, on a day with nothing in it.
  const latest = status.demo_ended ? stepped({ date: today }, -1).date : today;
  fill(
    "period-tabs",
    tab("Now", { date: null, month: null }, !here.date && !here.month),
    tab("Day", { date: here.date ?? (inMonth || latest), month: null }, here.date),
    tab("Month", { date: null, month: here.month ?? (here.date ?? latest).slice(0, 7) }, here.month),
  );
  const shown = here.date ?? here.month;
  byId("picker").hidden = !shown;
  if (!shown) return;
  offerStep("earlier", shown > first.slice(0, shown.length) && stepped(here, -1));
  offerStep("later", shown < today.slice(0, shown.length) && stepped(here, 1));
  const [day, month] = [byId("pick-day"), byId("pick-month")];
  [day.hidden, month.hidden] = [!here.date, !here.month];
  // Setting any of these would wipe out a date that is half typed.
  if (document.activeElement !== day) Object.assign(day, { min: first, max: today, value: here.date ?? "" });
  if (!here.month) return;
  fill("pick-month", ...[...new Set([...months, here.month])].sort().map((each) => new Option(each)));
  month.value = here.month;
}

function offerStep(id, changes) {
  if (changes) byId(id).href = address(changes);
  else byId(id).removeAttribute("href");
}

byId("pick-day").addEventListener("change", ({ target }) => {
  if (isDay(target.value)) location.hash = address({ date: target.value });
});
byId("pick-month").addEventListener("change", ({ target }) => {
  location.hash = address({ month: target.value });
});
