// Numbers and times as text. The API's times carry the site's offset, so they are cut, not
// converted: neither the browser's clock nor its time zone has a say.

export const UNKNOWN = "–";
export const known = (value) => (value ?? null) !== null;

// Made once: making one costs more than all else in a table of slots.
const FORMATS = [0, 1, 2, 3].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

export function number(value, digits = 0) {
  if (value === null) return UNKNOWN;
  const text = FORMATS[digits].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

export const amount = (value, unit, digits = 0) =>
  value === null ? UNKNOWN : `${number(value, digits)}\u00a0${unit}`;

export const euros = (value) => number(value, 2).replace(/^−?/, "$&€");

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function direction(powerKw) {
  if (Math.abs(powerKw) < 0.5) return "idle";
  return powerKw > 0 ? "charging" : "discharging";
}

function spellDay(iso, options) {
  const noon = new Date(`${iso.slice(0, 10)}T12:00Z`);
  return noon.toLocaleDateString("en-GB", { timeZone: "UTC", ...options }).replace(",", "");
}

export const weekday = (iso) => spellDay(iso, { weekday: "short" });
export const day = (iso) => spellDay(iso, { weekday: "short", day: "numeric", month: "short" });
export const date = (iso) => spellDay(iso, { day: "numeric", month: "short", year: "numeric" });
export const longDay = (iso) => spellDay(iso, { dateStyle: "full" });
export const monthName = (month) => spellDay(`${month}-01`, { month: "long", year: "numeric" });
export const moment = (iso) => `${day(iso)} ${iso.slice(11, 16)}`;

export function ago(iso, now) {
  if (iso === null) return "never";
  const seconds = Math.max(0, (Date.parse(now) - Date.parse(iso)) / 1000);
  if (seconds < 120) return `${number(seconds)} s ago`;
  if (seconds < 7200) return `${number(seconds / 60)} min ago`;
  return seconds < 172800 ? `${number(seconds / 3600)} h ago` : `${number(seconds / 86400)} days ago`;
}

// The daemon's sentences spell instants in UTC, as its logs do.
export function inZone(sentence, timeZone) {
  const options = {
    timeZone, day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", hourCycle: "h23",
  };
  return sentence.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (utc) => {
    try {
      return new Date(utc).toLocaleString("en-GB", options).replace(",", "");
    } catch {
      return utc; // A zone that this browser does not know.
    }
  });
}

// The days' slots in one list, each with a name of its own, and where now falls among them.
export function lineUp(timeline) {
  const slots = timeline.days.flatMap((each) => {
    const named = weekday(each.date);
    return each.slots.map((slot) => ({ ...slot, name: `${named} ${slot.label}` }));
  });
  const time = Date.parse(timeline.time);
  const current = slots.findIndex((slot) => Date.parse(slot.start) <= time && time < Date.parse(slot.end));
  if (current < 0) return { slots, current: null, now: null };
  const [start, end] = [slots[current].start, slots[current].end].map(Date.parse);
  return { slots, current, now: current + (time - start) / (end - start) };
}
